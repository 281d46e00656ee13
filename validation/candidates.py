"""Intervals built round the convex fit, for `calibration` to judge."""

from __future__ import annotations

import functools
import math
from statistics import NormalDist

import numpy as np

import richness as rn
from validation import settings

Z = NormalDist().inv_cdf(0.975)


def _generator(counts: rn.Counts) -> np.random.Generator:
    """All candidates see the same draws for each sample."""
    return np.random.default_rng([*counts.abundances, *counts.species])


@functools.lru_cache(maxsize=1)
def _plugin(counts: rn.Counts) -> rn.Estimate:
    return settings.PLUGIN(counts, rng=_generator(counts))


def _result(counts: rn.Counts, low: float, high: float) -> rn.Estimate:
    return rn.Estimate(_plugin(counts).n_hat, counts.observed, rn.Interval(low, high))


def _widened(counts: rn.Counts, step: float) -> float:
    """Solve x = step · √(1 + 2x / v): the variance v = 6 D p̂₁ grows by 2 for each species more."""
    drift = step**2 / (6 * counts.observed * float(_plugin(counts).fit.pmf(1)))
    return drift + math.copysign(math.hypot(drift, step), step)


def plugin(counts: rn.Counts) -> rn.Estimate:
    return _plugin(counts)


def score_corrected(counts: rn.Counts) -> rn.Estimate:
    """The plug-in quantiles, rescaled to the variance at the bound itself."""
    raw = _plugin(counts).raw
    return _result(
        counts, *(raw.n_hat + _widened(counts, b - raw.n_hat) for b in (raw.low, raw.high))
    )


def bias_corrected(counts: rn.Counts) -> rn.Estimate:
    """A score interval round N̂ less its simulated bias, with the simulated spread."""
    result = _plugin(counts)
    bias, spread = 0.0, math.sqrt(6 * counts.observed * result.fit.pmf(1))
    if result.interval and result.interval.draws is not None:
        errors = result.interval.draws * math.sqrt(counts.observed)
        bias, spread = errors.mean(), errors.std()
    return _result(counts, *(result.n_hat - bias + _widened(counts, z * spread) for z in (-Z, Z)))


def blended(counts: rn.Counts) -> rn.Estimate:
    """Three parts of the score bounds to one of the plug-in bounds."""
    return rn.estimate(counts, interval="calibrated", solver="numba", rng=_generator(counts))


CANDIDATES = {
    "score": settings.SCORE,
    "plug-in": plugin,
    "score-corrected plug-in": score_corrected,
    "bias-corrected": bias_corrected,
    "blend of score and plug-in": blended,
}
