"""The profile interval: the values that, had they been observed, the shape would not reject.

A trial value of the unseen count completes the table. Q₀ is the least weighted distance from the
completed table to the shape, and Q₁ that of the observed classes alone. The root r of Q₀ − Q₁ is
not normal where other constraints bind, so its quantile is simulated at each end.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from richness._base.errors import Note, SolverError
from richness._base.types import Floats
from richness._data.counts import Counts
from richness._inference.bounding import LEAST_VARIANCE, Allowed, End, Quantity, near_the_best
from richness._inference.intervals.level import Level
from richness._inference.intervals.resampling import simulate, stratified_poisson, usable_draws
from richness._inference.results import Interval
from richness._model import mixtures
from richness._model.model import Model
from richness._solvers.general.prepared import shape_alone

_BATCH = 1000
_ROUGHLY = 0.1  # Within this share of its error, the place of an end does not move the quantile.
_LEAST_CRITICAL = 0.02  # At zero the program would have no interior.
_CONTRADICTED = Note(
    "No interval: the data contradict the shape, so any bounds would be false certainty. Test it "
    "with goodness_of_fit, and choose a weaker shape.",
    "contradicted",
)
_UNSETTLED = Note(
    "An end of the interval did not settle, usually for want of doubletons, so it is the furthest "
    "of its last values.",
    "unsettled",
)
_UNSOLVED = Note(
    "No solver could certify an end of the interval, so that end is left as wide as it can be.",
    "unsolved",
)


def unknown_species(allowed: Allowed) -> tuple[Quantity, float]:
    """N: the species of the unknown classes, and once those seen."""
    return Quantity(allowed.unknown, allowed.unknown), 1.0


def profile(
    counts: Counts,
    model: Model,
    level: Level,
    n_resamples: int,
    rng: np.random.Generator,
    asked: Callable[[Allowed], tuple[Quantity, float]] = unknown_species,
    needed: int = 0,
) -> tuple[Interval | None, list[str]]:
    """Bounds on a quantity plus a multiple of D, with warnings. The loss does not matter."""
    try:
        members = near_the_best(
            [Allowed(counts, member, needed) for member in model.members], level.z
        )
    except SolverError as error:
        return None, [f"No interval: {error}"]
    if members[0].is_contradicted:
        return None, [_CONTRADICTED]
    seed, notes = int(rng.integers(2**63)), list[str]()
    ends, draws = [-math.inf, math.inf], [np.zeros(0)]
    for place, side in enumerate((-1,) if level.one_sided else (-1, 1)):
        found = []
        for member in members:
            quantity, constant = asked(member)
            value, r = _end(member, quantity, side, level, n_resamples, seed, notes)
            found.append((value + constant * member.observed, r))
        ends[place], r = max(found, key=lambda end: side * end[0])
        draws.append(r)

    usable, n_failed, warnings = usable_draws(np.concatenate(draws))
    if usable is None:
        return None, warnings
    window = members[0].window
    interval = level.interval(
        "profile",
        *sorted(ends),
        draws=usable,
        n_failed=n_failed,
        solver="nnls",
        solved={"nnls": usable.size},
        window=window,
        window_capped=window < (model.cutoff or counts.largest),
    )
    return interval, [*dict.fromkeys(notes), *warnings]


def _end(
    allowed: Allowed,
    quantity: Quantity,
    side: int,
    level: Level,
    n_resamples: int,
    seed: int,
    notes: list[str],
) -> tuple[float, Floats]:
    """One end and its draws: at the normal quantile first, and then at the one simulated there."""
    draws, tight = np.zeros(0), False
    widest = (
        0.0
        if (side * quantity.coefficients <= 0).all() and _is_of_p(allowed, quantity)
        else side * math.inf
    )
    if side * quantity.counted.sum() > 0:  # This end raises the unknown classes.
        shape = shape_alone(allowed.model, allowed.size)
        if shape.is_open_ended and not allowed.program.sequence.shapes_a_community:
            return widest, draws
        tight = not shape.extremes.is_bounded
    try:
        end = allowed.end(
            quantity, side, max(level.z, _LEAST_CRITICAL), tight=tight, within=_ROUGHLY
        )
        if math.isfinite(end.value):
            draw = _drawer(allowed, end, side, np.random.default_rng(seed))
            draws = simulate("Simulating", n_resamples, _BATCH, draw)
            if (sound := draws[~np.isnan(draws)]).size:
                critical = float(np.quantile(sound, 1 - level.tail, method="hazen"))
                end = allowed.end(quantity, side, max(critical, _LEAST_CRITICAL), end, tight=tight)
    except SolverError:
        notes.append(_UNSOLVED)
        return widest, draws
    if not end.settled:
        notes.append(_UNSETTLED)
    if math.isfinite(end.value) and _is_set_by_the_grid(allowed, end, side):
        return widest, draws
    return side * min(side * end.value, side * widest), draws


def _is_of_p(allowed: Allowed, quantity: Quantity) -> bool:
    """Whether it holds only what cannot be negative: ``p``, the tail and a mixture's weights."""
    sequence = allowed.program.sequence
    held = sequence.split(quantity.coefficients)
    return all(name in sequence.mixtures or not held[name].any() for name in held)


def _is_set_by_the_grid(allowed: Allowed, end: End, side: int) -> bool:
    """Whether an end rests on species as rare as a built-in grid has, where rarer ones may be."""
    sequence, coefficients = allowed.program.sequence, side * end.quantity.coefficients
    values, gains = (
        sequence.split(allowed.program.to_point @ end.bound.x),
        sequence.split(coefficients),
    )
    return any(
        mixtures.is_open_ended(mixture)
        and coefficients[0] + gains[name][0] > 0.5 * np.abs(coefficients).max()
        and shape_alone(allowed.model, allowed.size).is_open_ended
        and mixtures.rests_on_edge(mixture, values[name], 0.01)
        for name, mixture in sequence.mixtures.items()
    )


def _drawer(
    allowed: Allowed, end: End, side: int, rng: np.random.Generator
) -> Callable[[int], Floats]:
    """What draws r, on completed tables from the solution at an end."""
    program, quantity = allowed.program, end.quantity
    x = end.scale * allowed.observed * end.bound.x
    rows, means = program.rows(side * quantity.coefficients), allowed.means(end.bound.x, end.scale)
    variance = allowed.poisson_variance(quantity, end.bound.x, end.scale)
    weights = 1 / np.append(np.maximum(means, LEAST_VARIANCE), variance)
    cone = program.cone.around(x, end.bound.duals, rows)
    project = cone.nested_projector(rows, weights, x)

    def statistic(tables: Floats) -> tuple[Floats, Floats]:
        """r, and the slopes of r² / 2."""
        misfit, observed_misfit = (tables - nearest for nearest in project(tables))
        observed_misfit[:, -1] = 0
        gain = np.maximum((misfit**2 - observed_misfit**2) @ weights, 0)
        return np.sign(misfit[:, -1]) * np.sqrt(gain), (misfit - observed_misfit) * weights

    counted = side * quantity.counted @ (program.to_point @ x)
    steps = np.append(np.ones(means.size), math.copysign(quantity.step, counted))
    rates = np.append(means, abs(counted) / (quantity.step or 1))
    slopes = statistic(np.append(allowed.table, side * end.value)[None])[1][0]
    direction = np.nan_to_num(slopes * steps * np.sqrt(rates))

    def draw(size: int) -> Floats:
        noise = stratified_poisson(rates, direction, size, rng) - rates
        return statistic(rows @ x + steps * noise)[0]

    return draw
