"""Weighted projections on small polyhedral cones, by non-negative least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear, nnls

from richness._base.types import Bools, Floats, Ints

_NEIGHBOURS, _FLAT = np.ones(3), 1e-14  # Beside the weights, a slope this small is rounding.
_FAINT, _STIFF = 1e-10, 1e3
_MANY, _FEW = 150, 12  # The targets and columns at which sharing active sets pays.
_Projector = Callable[[Floats, Bools | None], tuple[Floats, Bools]]


def weights_of(columns: Floats, target: Floats) -> Floats:
    """The non-negative weights of the columns' closest sum; NaN if they do not settle."""
    try:
        return nnls(columns, target, maxiter=30 * columns.shape[1] + 100)[0]
    except (RuntimeError, ValueError):
        return np.full(columns.shape[1], np.nan)


def shortest_mean(columns: Floats, total: Floats, near: Floats | None = None) -> Floats:
    """The weights with total · weights = 1 whose sum of the columns is shortest; NaN if unproved.

    With `total` as one more row this is non-negative least squares, up to scale (Wang 2007). Among
    many columns, it starts from the neighbours of those that some `near` weights use.
    """
    system = np.concatenate([columns, total[None]])
    lengths = np.sqrt(np.einsum("ij,ij->j", system, system))
    lengths[lengths == 0] = np.inf
    system /= lengths
    target, weights = np.zeros(len(system)), np.zeros(total.size)
    target[-1] = 1
    if near is None or total.size <= 2 * len(system):
        working = np.full(total.size, True)
    else:
        working = np.convolve(near > 0, _NEIGHBOURS, "same") > 0
    while True:
        weights[working] = weights_of(system[:, working], target)
        downhill = ~((target - system @ weights) @ system <= _FLAT * (1e3 + weights.sum()))
        if not downhill.any():
            return weights / lengths / (system[-1] @ weights or np.nan)
        if not (downhill & ~working).any():
            return np.full(total.size, np.nan)
        working |= downhill


def checked_weights(columns: Floats, targets: Floats, used: Bools | None = None) -> Floats:
    """The same for each row of targets, and NaN unless the optimality conditions hold.

    `used` guesses which columns each target needs.
    """
    lengths = np.sqrt((columns * columns).sum(axis=0))
    shown = lengths > 0
    columns = np.ascontiguousarray(columns[:, shown] / lengths[shown])
    weights, limits = (
        np.full((len(targets), shown.sum()), np.nan),
        1e-9 * np.abs(targets).max(axis=1),
    )

    def faulty(rows: Ints) -> Ints:
        descent = (targets[rows] - weights[rows] @ columns.T) @ columns
        worst = np.where(weights[rows] > 0, np.abs(descent), descent)
        return rows[~(worst <= limits[rows, None]).all(axis=1)]

    rows = np.flatnonzero(np.isfinite(limits))
    if len(targets) >= _MANY and shown.sum() <= min(len(columns), _FEW):
        weights = _by_pivoting(columns, targets, None if used is None else used[:, shown])
        rows = faulty(rows)
    # Whole numbers tie exactly, which can stop the active-set method short.
    for method in (weights_of, _by_bounded_variables):
        if rows.size:
            weights[rows] = [method(columns, target) for target in targets[rows]]
            rows = faulty(rows)
    weights[rows] = np.nan
    whole = np.zeros((len(targets), shown.size))
    whole[:, shown] = weights / lengths[shown]
    return whole


def _by_pivoting(columns: Floats, targets: Floats, used: Bools | None = None) -> Floats:
    """Block principal pivoting for all targets at once. They share a few hundred active sets."""
    size = columns.shape[1]
    gram, products, bits = columns.T @ columns, targets @ columns, 1 << np.arange(size)
    inverses, known = np.empty((2**size, size, size)), np.zeros(2**size, dtype=bool)
    weights, rows = np.zeros_like(products), np.arange(len(targets))
    sets = np.full(len(targets), 2**size - 1) if used is None else used @ bits
    # Whole numbers tie exactly, and rounding alone would move a tied column in and out for ever.
    noise = 1e-12 * np.abs(targets).max()
    for turn in range(3 * size):
        new = np.unique(sets[~known[sets]])
        members = (new[:, None] & bits) > 0
        pairs = members[:, None] & members[:, :, None]
        try:
            inverses[new] = np.linalg.inv(np.where(pairs, gram, np.eye(size))) * pairs
        except np.linalg.LinAlgError:
            break
        known[new] = True
        weights[rows] = found = np.einsum("ijk,ik->ij", inverses.take(sets, axis=0), products)
        # A weight must not be negative, nor a column that is left out lead downhill.
        wrong = (products - found @ gram - found > noise) @ bits
        # Exchanging every wrong column at once is quick, but may cycle; one at a time does not.
        sets ^= wrong if turn < size else wrong & -wrong
        if not (left := wrong > 0).any():
            break
        rows, sets, products = rows[left], sets[left], products[left]
    return np.maximum(weights, 0)


def _by_bounded_variables(columns: Floats, target: Floats) -> Floats:
    scale = np.abs(target).max() or 1.0
    answer = lsq_linear(columns, target / scale, (0, np.inf), "bvls", 1e-14, max_iter=1000)
    return scale * answer.x * (answer.active_mask == 0)


@dataclass(frozen=True)
class Polyhedron:
    """The cone of the x with normals · x ≤ 0.

    Projecting is quicker given `rays` whose sums hold the cone, with the `cuts` that they lack.
    """

    normals: Floats
    rays: Floats | None
    cuts: Floats

    def nested_projector(
        self, rows: Floats, weights: Floats, near: Floats
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        """From targets to the closest rows · x by weighted squares: in all rows, and all but one.

        What the rows leave open stays as close to `near` as it can.
        """
        root = np.sqrt(weights)
        build = self._by_normals if self.rays is None else self._by_rays
        whole, but_last = (build(rows, scales, near) for scales in (root, np.append(root[:-1], 0)))

        def project(targets: Floats) -> tuple[Floats, Floats]:
            nearest, used = but_last(targets, None)
            return whole(targets, used)[0], nearest

        return project

    def _by_rays(self, rows: Floats, root: Floats, near: Floats) -> _Projector:
        rays, cuts = self.rays, self.cuts
        assert rays is not None
        stiff = _STIFF * np.median(root) / np.abs(cuts).max(axis=1, keepdims=True).clip(1e-300)
        slacks = np.eye(len(cuts) + root.size)[:, root.size :]
        columns = np.hstack([np.vstack([root[:, None] * rows, stiff * cuts]) @ rays, slacks])
        spread, images = np.eye(root.size, len(columns)) * root[:, None], (rows @ rays).T

        def project(targets: Floats, used: Bools | None) -> tuple[Floats, Bools]:
            weights = checked_weights(columns, targets @ spread, used)
            return weights[:, : len(images)] @ images, weights > 0

        return project

    def _by_normals(self, rows: Floats, root: Floats, near: Floats) -> _Projector:
        """Moreau: in coordinates where the distance is Euclidean, take away the polar part."""
        faint = np.sqrt(_FAINT) * root[root > 0].min()
        basis, triangle = np.linalg.qr(np.vstack([root[:, None] * rows, faint * np.eye(near.size)]))
        back = np.linalg.inv(triangle)
        normals, offset = self.normals @ back, faint * near @ basis[root.size :]

        def project(targets: Floats, used: Bools | None) -> tuple[Floats, Bools]:
            points = (targets * root) @ basis[: root.size] + offset
            weights = checked_weights(normals.T, points, used)
            return (points - weights @ normals) @ (rows @ back).T, weights > 0

        return project
