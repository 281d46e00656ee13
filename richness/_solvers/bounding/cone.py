"""A compiled shape as a cone of expected counts, on which to project quickly and often."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from richness._base.errors import SolverError
from richness._base.types import Bools, Floats, Ints
from richness._solvers.general.backends import by_clarabel
from richness._solvers.general.cascade import CLARABEL_TRIES
from richness._solvers.general.form import Cones, Form, symmetric
from richness._solvers.general.presolve import Presolved
from richness._solvers.least_squares import Polyhedron, weights_of

_SHORT = 60  # Past this many columns, projecting along the rays is quicker even with cuts.


class Cone:
    """The multiples of the points that meet some constraints, the last equality being the mass.

    A constant in a constraint is a share of the species seen, so it becomes a multiple of their
    expected number, ``total · x``. That makes every shape a cone.
    """

    def __init__(self, form: Form, length: int, seen: Bools) -> None:
        self._declared, self._length, self.seen = form, length, seen
        A, b, mass = form.A.toarray(), form.b[0], form.cones.zero - 1
        self.total = A[mass] / b[mass]
        shares = np.outer(b, self.total)
        self._A = np.where(np.isclose(A, shares, rtol=1e-14, atol=0), 0, A - shares)
        self._form = replace(form, A=sparse.csr_array(self._A), b=0 * form.b)
        self._linear = np.vstack([self._A[: form.cones.linear], -self._A[: form.cones.zero]])
        # A chain of constraints on a shape's own variables may start from either of its ends.
        forwards = np.arange(form.size)
        backwards = np.append(forwards[: length + 1], forwards[:length:-1])
        found = (self._generators(order) for order in (forwards, backwards))
        self._rays, self._cuts, self._is_mixture = min(found, key=lambda rays: len(rays[1]))

    def _generators(self, order: Ints) -> tuple[Floats | None, Floats, bool]:
        """Any useful rays whose sums hold the cone, the rows that they lack, and their kind."""
        cones = Cones(*self._form.cones[:2])
        A = sparse.csr_array(self._A[: cones.linear, order])
        linear = replace(self._form, A=A, b=self._form.b[:, : cones.linear], cones=cones)
        presolved = Presolved(linear, self._length, None, mass_binds=False)
        if presolved.generators is None:
            return None, self._linear, False
        rays = presolved.generators[np.argsort(order)][:, presolved.core >= cones.zero]
        noise = 1e-12 * np.abs(self._linear) @ np.abs(rays)
        cuts = self._linear[~(self._linear @ rays <= noise).all(axis=1)]
        is_mixture = bool((presolved.core[: self._length] < cones.zero).sum() > 2)
        useful = (self._form.is_linear and not len(cuts)) or is_mixture or len(rays) > _SHORT
        return (rays if useful else None), cuts, is_mixture

    @property
    def exact_rays(self) -> Floats | None:
        """Rays whose sums are the cone itself, if they are known."""
        return self._rays if self._form.is_linear and not len(self._cuts) else None

    def around(self, x: Floats, duals: Floats | None, rows: Floats) -> Polyhedron:
        """The cone near a solution, as some rows see it. Curves give way to their tangents."""
        cones, cuts, at = self._form.cones, [], self._form.cones.linear
        for number, size in enumerate(cones.curved):
            block = self._A[at : at + size]
            slack = -block @ x
            if number < len(cones.soc):
                normals = np.append(np.linalg.norm(slack[1:]), -slack[1:])[None]
            elif number < len(cones.soc) + len(cones.psd):  # v′Mv ≥ 0 for each eigenvector v.
                vectors = np.linalg.eigh(symmetric(slack[None])[0], "L")[1].T
                i, j = np.tril_indices(len(vectors))
                normals = vectors[:, i] * vectors[:, j] * np.where(i == j, 1, np.sqrt(2))
            else:
                assert duals is not None
                normals = duals[None, at : at + size]
            cuts.append(normals / np.abs(normals).max(axis=1, keepdims=True).clip(1e-300) @ block)
            at += size
        if self.exact_rays is not None:
            return Polyhedron(self._linear, self._thinned(self.exact_rays, x, rows), self._cuts)
        return Polyhedron(
            np.vstack([self._linear, *cuts]), self._rays, np.vstack([self._cuts, *cuts])
        )

    def _thinned(self, rays: Floats, x: Floats, rows: Floats) -> Floats:
        """Past the window the rays of ``p`` differ little in what the data see, so a few serve."""
        first, last = 3 * len(rows) // 2, min(self._length, rays.shape[1] - 1) - 1
        if self._is_mixture or last <= first:
            return rays
        images = rows @ rays
        used = weights_of(images / np.abs(images).max(axis=0).clip(1e-300), rows @ x) > 0
        kept, spread = np.convolve(used, np.ones(3), "same") > 0, np.geomspace(first, last, 6)
        kept[:first] = kept[last:] = kept[spread.astype(int)] = True
        return rays[:, kept]

    @cached_property
    def inside(self) -> Floats:
        """A point of mass one well inside the shape, where an interior-point method stops."""
        return by_clarabel(self._declared, {"tol_gap_abs": 1e-9, "tol_feas": 1e-9})[0][0]

    @cached_property
    def _on_hidden(self) -> tuple[Form, Floats]:
        """The rows that hold a column which is not seen: on those columns, and on the others."""
        cones, touched = self._form.cones, np.abs(self._A) @ ~self.seen > 0
        blocks = np.split(touched[cones.linear :], np.cumsum(cones.soc))
        kept = [touched[: cones.linear], *(np.full(b.size, b.any()) for b in blocks[:-1])]
        rows = np.concatenate([*kept, np.full(blocks[-1].size, True)])
        return self._form.with_rows(rows).with_columns(~self.seen), self._A[rows] * self.seen

    def tangent(self, coefficients: Floats, x: Floats) -> Floats:
        """The linear function of the seen classes that the least of coefficients · x follows.

        Its slopes are the multipliers of that small program, with the seen classes held at x.
        """
        form, on_seen = self._on_hidden
        prices, room = coefficients[~self.seen], -on_seen @ x
        if form.size == 1 and form.is_linear and not form.cones.zero:  # The greatest lower bound.
            rise = -form.A.toarray()[:, 0]
            row = np.argmax(np.where(rise > 0, -room / np.where(rise > 0, rise, 1), -np.inf))
            return prices[0] * on_seen[row] / rise[row]
        size = prices[np.abs(prices).argmax()]
        form = replace(form, q=prices[None] / size, b=room[None])
        for scale, regularisation in CLARABEL_TRIES:
            least, duals = by_clarabel(form, {}, scale, regularisation)
            steepness = (1 + np.abs(duals).max(), 1 + np.abs(least).max())
            if form.residuals(least, duals)[0, :3].max() <= 1e-7 * max(steepness):
                return size * duals[0] @ on_seen
        raise SolverError("No solver found the smallest p[0] beside the solution.")
