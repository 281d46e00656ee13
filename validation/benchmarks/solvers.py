"""Projections, fits and bootstrap refits."""

from __future__ import annotations

import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.optimize import nnls

import richness as rn
from validation.benchmarks.measuring import megabytes, ratio, seconds
from validation.reporting import ROOT, SEED, Run
from validation.samples import noise

BIRD = rn.datasets.load("bird")


def _rebuilt(points: np.ndarray, free: np.ndarray) -> None:
    """The obvious program, with CVXPY's default tolerances."""
    for t in points:
        q = cp.Variable(t.size)
        convex = cp.diff(q, 2)[~free[1:-1]] >= 0
        with warnings.catch_warnings(action="ignore"):  # It often ends inaccurate.
            cp.Problem(cp.Minimize(cp.sum_squares(q - t)), [convex]).solve(solver=cp.OSQP)


def _unit_generators(free: np.ndarray) -> np.ndarray:
    j = np.arange(free.size)
    hinges = np.maximum(j - j[:, None], 0.0)
    hinges[:, 0] = 1
    lines = np.linalg.qr(hinges[:, free])[0]
    generators = hinges[:, ~free] - lines @ (lines.T @ hinges[:, ~free])
    return generators / np.linalg.norm(generators, axis=0)


def _projection_rows(k: int, knots: list[int], p: np.ndarray, n: int, goal: str) -> Iterator[dict]:
    draw = partial(noise, p, n, np.random.default_rng(SEED))
    points, free = draw(), np.isin(np.arange(1, k + 1), [1, *knots, k])
    generators, few = _unit_generators(free), points[: max(n // 20, 1)]
    rebuilt = 1e6 * seconds(lambda: _rebuilt(few, free), 2) / len(few)
    osqp = 1e6 * seconds(lambda: rn.project(points, knots), 2) / n
    compiled = 1e6 * seconds(lambda: rn.project(points, knots, solver="numba"), 7) / n
    scipy = 1e6 * seconds(lambda: [nnls(generators, t) for t in points]) / n
    yield ratio(f"k = {k}: rebuilt / OSQP", rebuilt, osqp, "µs", goal)
    yield ratio(f"k = {k}: rebuilt / compiled", rebuilt, compiled, "µs", "≥ 500")
    yield ratio(f"k = {k}: SciPy's NNLS / compiled", scipy, compiled, "µs", "≥ 1")
    yield ratio(f"k = {k}: compiled / drawing W", compiled, 1e6 * seconds(draw, 7) / n, "µs")


def projections(run: Run) -> Iterator[dict]:
    n, bird, flat = 20 if run.quick else 1000, rn.fit(BIRD), rn.populations.gamma_poisson(1.01)
    yield from _projection_rows(12, [5, 7], bird.pmf(range(1, 13)), n, "")
    yield from _projection_rows(73, [5, 7, 12, 21], bird.pmf(range(1, 74)), n, "≥ 10")
    p = flat.pmf(range(1, 221)) / (1 - flat.p0)
    yield from _projection_rows(220, [9, 17, 30, 44, 71, 120], p, n, "≥ 3")


def k_mer_histogram(largest: int) -> rn.Counts:
    """Errors, a coverage peak and a long tail of repeats, in half a billion species."""
    j = np.arange(1.0, largest + 1)
    means = 4e8 * j**-4.3 + 6e6 * np.exp(-(((j - 40) / 12) ** 2)) + 3e8 * (j + 100) ** -2.0
    species = np.random.default_rng(SEED).poisson(means)
    species[-1] += 100
    return rn.Counts.from_frequencies({int(i) + 1: species[i] for i in np.flatnonzero(species)})


def _peak_resident_megabytes(largest: int) -> float:
    """Of a whole process, imports included. Linux only."""
    code = (
        "import richness; from validation.benchmarks.solvers import k_mer_histogram;"
        f"richness.fit(k_mer_histogram({largest}));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)) * 1024 / 1e6


def fit_scaling(run: Run) -> Iterator[dict]:
    sizes = (100, 1000) if run.quick else (1000, 10_000, 100_000, 1_000_000)
    fits = [partial(rn.fit, k_mer_histogram(size)) for size in sizes]
    times, memories = [seconds(fit, 2) for fit in fits], [megabytes(fit) for fit in fits]
    for i in range(1, len(sizes)):
        what = f"largest count {sizes[i]:,} / {sizes[i - 1]:,}"
        yield ratio(f"{what}, time", times[i], times[i - 1], "s", "≤ 15")
        yield ratio(f"{what}, memory", memories[i], memories[i - 1], "MB", "≤ 15")
    if sys.platform == "linux":
        peak = _peak_resident_megabytes(sizes[-1] + 1)
        yield ratio(f"whole process at {sizes[-1] + 1:,} / the budget", peak, 500, "MB", "≤ 1")
    larger = rn.Counts.from_frequencies({j: 1000 * s for j, s in BIRD.items()})
    times = [seconds(partial(rn.estimate, counts, rng=SEED)) for counts in (larger, BIRD)]
    yield ratio("bird estimate with every S_j × 1,000 / as it is", *times, "s", "≤ 1.5")


class SecondDifferences(rn.Shape):
    def constraints(self, p):
        return [cp.diff(p, 2) >= 0]


class ThirdDifferences(rn.Shape):
    def constraints(self, p):
        return [cp.diff(p, 3) <= 0]


def bootstraps(run: Run) -> Iterator[dict]:
    n = 4 if run.quick else 1000
    resample = partial(rn.estimate, interval="bootstrap", n_resamples=n, rng=SEED)
    reference, compiled = (
        1e6 * seconds(partial(resample, BIRD, solver=solver), repeat) / n
        for solver, repeat in (("support-reduction", 2), ("numba", 7))
    )
    fit, rng = rn.fit(BIRD), np.random.default_rng(SEED)
    law = np.append(fit.odds, fit.pmf(range(1, fit.support + 1))) / (1 + fit.odds)
    floor = 1e6 * seconds(lambda: rng.multinomial(87, law, n), 7) / n
    yield ratio("bird refit: NumPy reference / compiled", reference, compiled, "µs", "≥ 50")
    yield ratio("bird refit: compiled / drawing the resample", compiled, floor, "µs")
    for name in ("bird", "microbial", "tomato"):
        counts = rn.datasets.load(name)
        for shape in (SecondDifferences(), ThirdDifferences()):
            separate = 1e3 * seconds(partial(rn.fit, counts, shape), 1 if run.quick else 10)
            together = 1e3 * seconds(partial(resample, counts, shape), 1) / n
            yield ratio(f"{name}, {shape!r}: resample / `fit`", together, separate, "ms", "≤ 0.5")
