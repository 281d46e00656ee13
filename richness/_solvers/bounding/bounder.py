"""The bounding program, compiled once and then only asked new questions."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from richness._base.errors import SolverError
from richness._base.types import Floats
from richness._model.model import Model
from richness._model.programs import Question, bounding_program
from richness._model.sequence import sequence_of
from richness._solvers.bounding.cone import Cone
from richness._solvers.general.backends import by_clarabel
from richness._solvers.general.compiling import Compiled, parameters_like
from richness._solvers.general.form import Form
from richness._solvers.least_squares import shortest_mean

# A question is in standard errors, so this gap is a five-hundredth of one.
_FEASIBILITY, _OPTIMALITY, _GAP = 1e-7, 1e-5, 2e-3
# Clarabel's tolerance and regularisation, tried in turn until an answer passes.
_CLARABEL_TRIES = ((1e-10, 1e-10), (1e-9, 1e-8), (1e-12, 1e-13), (1e-7, 1e-7))
_ON_THE_LIMIT, _MOST_STEPS = 1e-3, 30  # One more Newton step then leaves its square.


class Bound(NamedTuple):
    """A checked solution. `x` lies in the cone, and the count's value is infinite if unbounded."""

    x: Floats
    value: float
    radius: float
    solver: str
    duals: Floats | None = None
    on_rays: Floats | None = None


class Bounder:
    """The program of one model on one length of ``p``, with its data lumped past a window.

    A quantity has a coefficient for each entry of the point: ``p``, the tail, and the variables.
    """

    def __init__(self, model: Model, size: int, window: int) -> None:
        self.sequence, seen = sequence_of(model, size), model.trusted(size)
        own = list(self.sequence.variables.values())
        self.first_classes = seen[seen <= window]
        self.point_size = size + 1 + sum(variable.size for variable in own)
        ones = np.ones(self.first_classes.size + 1)
        example = Question(ones, ones, np.ones(self.point_size), 1.0, 1.0, 1.0)
        parameters = Question(*parameters_like(example))
        program = bounding_program(model, self.sequence, window, parameters)
        tail, count, radius = program.variables.values()
        self._compiled = Compiled(
            program.problem, [program.p, tail, *own, count, radius], parameters
        )

        form, named = self._compiled.form, self._compiled.named
        self._count, self._radius = named.indices[-2:]
        self._columns = ~np.isin(np.arange(form.size), named.indices[-2:])
        self.to_point = named[: self.point_size][:, self._columns].toarray()
        self._limit_row, head = np.flatnonzero(form.A[:, [self._radius]].toarray())
        heads = form.cones.linear + np.cumsum([0, *form.cones.soc])
        self._misfit_rows = slice(head + 1, heads[heads > head][0])
        self._of_shape = np.full(form.A.shape[0], True)
        self._of_shape[self._limit_row] = self._of_shape[head : self._misfit_rows.stop] = False
        shape = form.with_rows(self._of_shape).with_columns(self._columns)
        is_seen = np.isin(np.arange(shape.size), [*seen, size])
        self.cone = Cone(replace(shape, q=0 * shape.q), size, is_seen)

        # The misfit is b − A x on its rows. These maps give [−A, b] from a question, as one array.
        rows = np.arange(form.A.shape[0])[self._misfit_rows]
        entries = slice(*form.A.indptr[[rows[0], rows[-1] + 1]])
        row = np.repeat(np.arange(rows.size), np.diff(form.A.indptr)[rows])
        self._places = (
            np.append(row, np.arange(rows.size)),
            np.append(form.A.indices[entries], np.full(rows.size, -1)),
        )
        self._misfit_map = sparse.vstack(
            [-self._compiled.entries[entries], self._compiled.b[rows]], format="csr"
        )
        self._rest_map = sparse.vstack(
            [self._compiled.q, self._compiled.b[[self._limit_row]]], format="csr"
        )
        self.classes = self.rows(np.zeros(self.point_size))[:-1]
        self._by_rays = None if self.cone.exact_rays is None else self._along(self.cone.exact_rays)

    def _along(self, rays: Floats) -> Floats:
        """The map from the rays' weights to the columns of `_misfit`, with no count."""
        lifted = np.zeros((self._columns.size + 1, rays.shape[1]))
        lifted[np.flatnonzero(self._columns)], lifted[-1] = rays, self.cone.total @ rays
        return lifted

    def _misfit(self, vector: Floats) -> Floats:
        """The matrix that gives the misfit from the program's variables and a one."""
        matrix = np.zeros((self._places[0][-1] + 1, self._columns.size + 1))
        matrix[self._places] = self._misfit_map @ vector
        return matrix

    def rows(self, coefficients: Floats) -> Floats:
        """The maps from a point of the cone to each class of the data, and to a quantity."""
        ones = np.ones(self.first_classes.size + 1)
        vector = self._compiled.vector(Question(ones, 0 * ones, coefficients, 0, 0, 0))
        return self._misfit(vector)[:, :-1][:, self._columns]

    def solve(self, question: Question, near: Bound | None = None) -> Bound:
        """By the first solver whose answer passes its check. It may lie `near` another."""
        vector = self._compiled.vector(question)
        if bound := self._by_nnls(vector, near) or self._by_clarabel(vector):
            return bound
        raise SolverError(
            "No solver's answer to the bounding program passed its certificate. Lower the cutoff, "
            "or scale the constraints so that their coefficients are near one."
        )

    def _by_nnls(self, vector: Floats, near: Bound | None) -> Bound | None:
        """On a cone with known rays, the least misfit at a given count is a least-squares problem.

        It is convex in the count, so Newton's method finds where it meets the limit.
        """
        if self._by_rays is None:
            return None
        rest = self._rest_map @ vector
        prices, limit = rest[:-1], rest[-1]
        matrix, total = self._misfit(vector), self._by_rays[-1]
        on_rays, on_count = matrix @ self._by_rays, matrix[:, self._count]
        weights, priced = near and near.on_rays, np.flatnonzero(prices).tolist()
        if priced == [self._radius]:  # The count is free, so it takes away what it can.
            free = on_count @ on_rays / (on_count @ on_count)
            on_rays -= on_count[:, None] * free
            weights = shortest_mean(on_rays, total, weights)
            return self._from_rays(weights, -free @ weights, np.linalg.norm(on_rays @ weights))
        count, outwards = near.value if near else 0.0, -np.sign(prices[self._count])
        for _ in range(_MOST_STEPS if priced == [self._count] else 0):
            columns = on_rays + count * on_count[:, None] * total
            weights = shortest_mean(columns, total, weights)
            misfit = columns @ weights
            if math.isnan(radius := math.sqrt(misfit @ misfit)):
                break
            slope = outwards * (on_count @ misfit) / (radius or 1)
            stride = 10 + abs(count)  # Where the misfit does not yet rise, there is no Newton step.
            step = min((limit - radius) / slope, stride) if slope > 0 else stride
            count += outwards * step
            if abs(step) * slope <= _ON_THE_LIMIT:
                return self._from_rays(weights, count, radius)
        return None

    def _from_rays(self, weights: Floats, count: Any, radius: Any) -> Bound | None:
        if self._by_rays is None or math.isnan(radius):
            return None
        x = (self._by_rays @ weights)[:-1][self._columns]
        return Bound(x, float(count), float(radius), "nnls", on_rays=weights)

    def _by_clarabel(self, vector: Floats) -> Bound | None:
        form = self._compiled.at(vector)
        limits = (
            _FEASIBILITY,
            _OPTIMALITY * max(np.abs(form.b[0, self._misfit_rows]).max(), 1),
            _GAP,
        )
        for tolerance, regularisation in _CLARABEL_TRIES:
            settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
            x, y = by_clarabel(form, settings, 1, regularisation)
            if (form.residuals(x, y)[0, :3] <= limits).all():
                count, radius = x[0, [self._count, self._radius]].tolist()
                return Bound(x[0, self._columns], count, radius, "clarabel", y[0, self._of_shape])
            if _is_endless(form, x):
                count = math.copysign(math.inf, x[0, self._count])
                return Bound(x[0, self._columns], count, math.nan, "clarabel")
        return None


def _is_endless(form: Form, x: Floats) -> bool:
    """Whether x is a direction along which the objective falls and no constraint is ever broken."""
    if not (fall := -form.q[0] @ x[0]) > 0:
        return False
    directions = replace(form, b=0 * form.b)
    return bool(directions.residuals(x / fall, directions.b)[0, 0] <= 1e-9)
