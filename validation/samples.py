"""Generated samples of many kinds, for checking that solvers agree."""

from __future__ import annotations

import numpy as np

import richness as rn

KINDS = ("power law", "geometric", "humped", "triangular", "scattered", "gappy", "small integers")


def generated(seed: int, largest: int, most_species: float = 3e9) -> rn.Counts:
    """A sample of kind `seed % 7`, with its size and its length log-uniform up to the limits."""
    rng = np.random.default_rng(seed)
    size, length = (round(limit ** rng.random()) for limit in (most_species, largest))
    j = np.arange(1.0, length + 1)
    if (kind := KINDS[seed % len(KINDS)]) == "small integers":  # Rich in exact ties.
        table = dict(enumerate(rng.integers(0, 5, min(length, 12)).tolist(), start=1))
        return rn.Counts.from_frequencies(table | {min(length, 13): 1})
    law = {
        "power law": j ** -rng.uniform(1, 3.5),
        "geometric": np.exp(-j * rng.uniform(1, 20) / length),
        "humped": np.exp(-((np.log(j) - rng.uniform(0, 4)) ** 2) / 2) / j,
        "triangular": length + 1 - j,
        "scattered": np.isin(j, rng.choice(j, rng.integers(1, 12))) * rng.random(length) ** 4,
        "gappy": (rng.random(length) < 0.5) / j**2 + 1e-9 * (j == length),
    }[kind]
    species = rng.multinomial(size, law / law.sum())
    species[-1] += rng.random() < 0.3  # One dominant species.
    return rn.Counts.from_frequencies({int(i) + 1: species[i] for i in np.flatnonzero(species)})


def noise(p: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of W, the centred Gaussian vector with the covariance diag(p) − p pᵀ."""
    cells = rng.normal(size=(n, p.size + 1)) * np.sqrt(np.append(p, max(1 - p.sum(), 0)))
    return cells[:, :-1] - cells.sum(axis=1, keepdims=True) * p


def disagreement(a: rn.Fit, b: rn.Fit) -> tuple[float, bool]:
    """The largest difference of two pmfs, and whether the knots differ where they are determined.

    That is everywhere for small data, and within the plug-in window for the rest.
    """
    j = np.arange(1, max(a.support, b.support) + 1)
    small = a.counts.largest <= 1000 and a.counts.observed <= 10**6
    differing = [knot for knot in set(a.knots) ^ set(b.knots) if small or knot <= 100]
    return float(np.abs(a.pmf(j) - b.pmf(j)).max()), bool(differing)
