"""Fit, extrapolate, bound: the estimate of N under a shape."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from richness import _arguments
from richness._contract import TRAILING_ZEROS, Shape, as_shape, odds_of
from richness._counts import Counts, CountsLike, as_counts, usable_cutoff
from richness._doubts import NOTHING_UNSEEN, doubts
from richness._errors import InputError, ShapeError, UndefinedError
from richness._fit import Fit, fit, refitter, solver_for, window_frequencies
from richness._intervals import closed_form
from richness._intervals.bootstrap import Model, bootstrap
from richness._intervals.calibrated import calibrated
from richness._intervals.level import Level
from richness._intervals.plugin import plugin
from richness._results import Estimate, without_interval
from richness._shapes import Convex, check_window, extrapolation_coefficients
from richness._types import Floats, Seed

ASSUMPTION = (
    "The lower bound holds whenever the shape does. The estimate and the upper bound also assume "
    "that the shape is tight at zero, which no data can check."
)


def estimate(
    counts: CountsLike,
    shape: Shape | None = None,
    *,
    method: str = "lse",
    interval: str | None = "auto",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    n_resamples: int = 1000,
    rng: Seed = None,
    solver: str | None = None,
    cutoff: int | None = None,
    normalize: bool = True,
) -> Estimate:
    """Estimate the number of species as N̂ = D (1 + p[0]), with the smallest p[0] of a shape.

    The interval's lower end bounds the true N whenever the shape holds. N̂ and the upper end speak
    of the true N only if the shape is also tight at zero, which no data can check.

    Parameters
    ----------
    counts : Counts, or one abundance per species
    shape : Shape, optional
        `Convex()` by default.
    method : {"lse", "empirical"}
        Extrapolate the least-squares fit (12), or the raw frequencies (14).
    interval : {"auto", "wald", "plugin", "bootstrap", "score", "exact", "calibrated", None}
        "auto" is plug-in (19) for the convex fit, Wald (18) for a k-monotone empirical estimate,
        and bootstrap (20) otherwise. Wald, score and exact use the raw counts, whatever the method.
        "calibrated" lies between the score and plug-in intervals.
    confidence_level : float
    alternative : {"two-sided", "greater"}
        "greater" gives a lower bound alone.
    n_resamples : int
        The number of draws for the plug-in and bootstrap intervals.
    rng : None, int or numpy.random.Generator
    solver, cutoff, normalize
        As in `fit`. A named solver does all the work. With none, the bootstrap refits with the
        fastest exact solver that the shape has.

    Examples
    --------
    >>> from richness import datasets
    >>> result = estimate(datasets.load("bird"), interval="exact")
    >>> round(result.n_hat, 2), result.interval.low, result.interval.high
    (87.06, 72.0, 103.0)
    """
    counts = as_counts(counts)
    shape, kind, solver = checked_options(shape, method, interval, solver, normalize)
    level = Level(confidence_level, alternative)
    n_resamples = _arguments.integer("n_resamples", n_resamples, least=2)
    generator = _arguments.generator(rng)
    cutoff = usable_cutoff(counts, cutoff, shape.default_cutoff)

    fitted = standard_error = None
    if method == "lse":
        fitted = fit(counts, shape, solver=solver, cutoff=cutoff, normalize=normalize)
        n_hat = counts.observed * (1 + fitted.odds)
    elif shape.order is not None:
        check_window(repr(shape), cutoff or shape.order, shape.order)
        n_hat, standard_error = closed_form.empirical(counts, shape.order)
    else:
        n_hat = counts.observed * (1 + _empirical_odds(counts, shape, cutoff))
    warnings = doubts(counts) + [NOTHING_UNSEEN] * (n_hat == counts.observed)

    bounds, contradicted = None, False
    if kind == "wald" and shape.order is not None:
        bounds = closed_form.wald(*closed_form.empirical(counts, shape.order), level)
    elif kind == "score":
        bounds = closed_form.score(counts, level)
    elif kind == "exact":
        bounds = closed_form.exact(counts, level)
        contradicted = bounds is None
    elif kind == "plugin" and fitted is not None:
        bounds = plugin(fitted, level, n_resamples, generator, solver)
    elif kind == "calibrated" and fitted is not None:
        score = closed_form.score(counts, level)
        bounds = calibrated(score, plugin(fitted, level, n_resamples, generator, solver))
        # `Estimate` itself withholds an interval that lies wholly below D.
        contradicted = score.high < counts.observed <= bounds.high
    elif kind == "bootstrap":
        model = (
            _empirical_model(counts, shape, cutoff)
            if fitted is None
            else _fitted_model(fitted, solver)
        )
        bounds, notes = bootstrap(model, n_hat, counts.observed, level, n_resamples, generator)
        warnings += notes

    from_raw_counts = kind in ("wald", "score", "exact", "calibrated") and fitted is not None
    if (
        from_raw_counts
        and bounds
        and bounds.high >= counts.observed
        and not bounds.low <= n_hat <= bounds.high
    ):
        warnings.append(
            "The estimate lies outside its interval: the interval uses the raw counts, and the "
            "first classes are far from the fit. Test the shape with goodness_of_fit."
        )

    name = f"{shape!r}, {method}" + (f", cutoff {cutoff}" if cutoff else "")
    result = Estimate(
        n_hat, counts.observed, bounds, name, standard_error, fitted, tuple(warnings), ASSUMPTION
    )
    if contradicted:
        return without_interval(
            result,
            "the data contradict convexity (too many doubletons for the singletons), so no value "
            "of N is accepted.",
        )
    if kind == "wald" and counts[1] == 0:
        return without_interval(result, closed_form.NO_SINGLETONS)
    if kind == "plugin" and n_hat == counts.observed:
        return without_interval(result, "the fit allows no unseen species and no spread.")
    return result


def checked_options(
    shape: Shape | None, method: str, interval: str | None, solver: str | None, normalize: bool
) -> tuple[Shape, str | None, str | None]:
    """The shape, the interval to compute and the solver's name, if they make sense together."""
    shape = Convex() if shape is None else as_shape(shape)
    _arguments.flag("normalize", normalize)
    return shape, _interval_kind(shape, method, interval), solver_for(shape, solver)


def _interval_kind(shape: Shape, method: str, interval: str | None) -> str | None:
    """The interval to compute, if the shape and the method allow it."""
    _arguments.choice("method", method, ("lse", "empirical"))
    if method == "empirical" and shape.order is None and odds_of(shape) is None:
        raise ShapeError(
            f'method="empirical" needs a shape with an odds(p) method, and {shape!r} has none. '
            'Write one, or use method="lse".'
        )
    convex = (shape.order == 2, "order 2")
    convex_fit = (shape.order == 2 and method == "lse", 'order 2 and method="lse"')
    needs = {
        "plugin": convex_fit,
        "calibrated": convex_fit,
        "wald": (shape.order is not None, "an order"),
        "score": convex,
        "exact": convex,
        "bootstrap": (True, ""),
    }
    _arguments.choice("interval", interval, ("auto", *needs, None))
    allowed = [name for name, (met, _) in needs.items() if met]
    if interval == "auto":
        if "wald" in allowed and method == "empirical":
            return "wald"
        return "plugin" if "plugin" in allowed else "bootstrap"
    if interval is not None and interval not in allowed:
        raise InputError(
            f"interval={interval!r} needs a shape with {needs[interval][1]}. For {shape!r} with "
            f"method={method!r}, choose from: {', '.join(allowed)}."
        )
    return interval


def _fitted_model(fitted: Fit, solver: str | None) -> Model:
    pmf = fitted.pmf(np.arange(1, fitted.support + 1))
    return Model(pmf, fitted.tail_mass, *refitter(fitted, solver))


def _empirical_model(counts: Counts, shape: Shape, cutoff: int | None) -> Model:
    pmf = counts.up_to(shape.order or cutoff or counts.largest) / counts.observed
    return Model(pmf, max(1 - pmf.sum(), 0), _extrapolator(shape, cutoff), None)


def _extrapolator(shape: Shape, cutoff: int | None) -> Callable[[Floats], Floats]:
    """A function from rows of raw frequencies to their odds."""
    odds = odds_of(shape)
    if shape.order is not None or odds is None:
        return lambda rows: rows @ extrapolation_coefficients(rows.shape[1])
    padding = (1, 0 if cutoff else TRAILING_ZEROS)

    def extrapolate(rows: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([float(odds(np.pad(row, padding))) for row in rows])

    return extrapolate


def _empirical_odds(counts: Counts, shape: Shape, cutoff: int | None) -> float:
    (odds,) = _extrapolator(shape, cutoff)(window_frequencies(counts, cutoff)[None])
    if not math.isfinite(odds):
        raise UndefinedError(
            f"{shape!r} sends p[0] to infinity, or leaves it undefined, on these frequencies "
            f"({counts[1]} singletons, {counts[2]} doubletons). Choose a shape that bounds p[0], "
            "such as Convex(), or collect more doubletons."
        )
    return float(odds)
