"""The bootstrap interval (20)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from richness._intervals.level import Level
from richness._progress import progress_bar
from richness._results import Interval
from richness._types import Floats

_CELLS_PER_BATCH = 2**16
_LARGEST_BATCH = 250


class Model(NamedTuple):
    """The law of a seen species, and how a resample's frequencies become odds."""

    pmf: Floats
    tail_mass: float
    odds_of_rows: Callable[[Floats], Floats]
    solver: str | None


def bootstrap(
    model: Model,
    n_hat: float,
    observed: int,
    level: Level,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[Interval | None, list[str]]:
    """Draw round(N̂) species from the fitted law, the unseen class included, and estimate again."""
    if n_hat > 2**62:
        return None, ["No interval: the estimate is too large to resample."]
    seen = np.append(model.pmf, model.tail_mass)
    unseen_share = max(1 - observed / n_hat, 0)
    law = np.append(unseen_share, seen * (1 - unseen_share) / seen.sum())
    population = round(max(n_hat, observed))

    batch = int(np.clip(_CELLS_PER_BATCH // model.pmf.size, 1, _LARGEST_BATCH))
    draws = np.empty(n_resamples)
    with progress_bar("Resampling", n_resamples) as advance:
        for start in range(0, n_resamples, batch):
            tables = rng.multinomial(population, law, size=min(batch, n_resamples - start))
            sizes = np.where(tables[:, 0] < population, population - tables[:, 0], np.nan)
            window = tables[:, 1:-1]
            odds = np.zeros(len(tables))  # With no species inside the window, none is unseen.
            if (rows := window.any(axis=1)).any():
                odds[rows] = model.odds_of_rows(window[rows] / sizes[rows, None])
            draws[start : start + batch] = (sizes * (1 + odds) - n_hat) / np.sqrt(sizes)
            advance(len(tables))

    usable, n_failed, warnings = usable_draws(draws)
    if usable is None:
        return None, warnings
    if n_infinite := int(np.isinf(usable).sum()):
        warnings.append(
            f"{n_infinite} of {n_resamples} resamples send p[0] to infinity. They count as "
            "infinite, which pulls the lower bound down."
        )
    lower, upper = level.quantiles(usable)
    if lower == upper:
        return None, [*warnings, "No interval: nearly all resamples give the same estimate."]
    record = {"n_failed": n_failed, "solver": model.solver}
    return level.around(n_hat, observed, usable, "bootstrap", **record), warnings


def usable_draws(draws: Floats) -> tuple[Floats | None, int, list[str]]:
    """The draws that are not NaN (None if most are), the number that are, and a report of it."""
    failed = np.isnan(draws)
    n_failed = int(failed.sum())
    report = f"{n_failed} of {draws.size} resamples failed (too few species, or no certified fit)"
    if 2 * n_failed > draws.size:
        return None, n_failed, [f"No interval: {report}."]
    return draws[~failed], n_failed, [f"{report}; the interval uses the rest."] * (n_failed > 0)
