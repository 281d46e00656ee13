"""Any convex CVXPY program, solved in standard form and checked from its primal and dual values.

The form is: minimise ½ xᵀPx + qᵀx subject to b − Ax in a product of cones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import osqp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from richness._errors import ShapeError, SolverError
from richness._solvers import backends
from richness._solvers.certificate import Certificate
from richness._types import Floats

FALLBACK = "clarabel"
# The gap bounds the squared distance from a least-squares fit to the true optimum.
TOLERANCES = (1e-9, 1e-8, 1e-10, 1e-6)
# Objective scale and regularisation. Long chains of differences have huge multipliers, which a
# small objective tames; Clarabel's own setting comes second.
_CLARABEL_TRIES = ((1e-2, 1e-14), (1.0, 1e-8), (1e-4, 1e-11), (1.0, 1e-12))


@dataclass(frozen=True)
class StandardForm:
    """A compiled program, with its parameters' present values."""

    P: sparse.csc_matrix
    q: Floats
    A: sparse.csc_matrix
    b: Floats
    cones: Any
    columns: dict[int, int]

    @classmethod
    def of(cls, problem: cp.Problem) -> StandardForm:
        """CVXPY compiles a problem at the first call, and after that only fills in parameters."""
        with backends.quietly():
            data = problem.get_problem_data(cp.CLARABEL)[0]
        size = data["c"].size
        P = sparse.csc_matrix(data.get("P", (size, size)))
        columns = data[cp.settings.PARAM_PROB].var_id_to_col
        return cls(P, data["c"], sparse.csc_matrix(data["A"]), data["b"], data["dims"], columns)

    @property
    def is_quadratic(self) -> bool:
        """Whether every constraint is linear."""
        return bool(self.cones.zero + self.cones.nonneg == self.b.size)

    def value(self, variable: cp.Variable, x: Floats) -> Floats:
        """A variable's entries of x."""
        return x[self.columns[variable.id] :][: variable.size]

    def certificate(self, x: Floats, y: Floats, tolerances: tuple = TOLERANCES) -> Certificate:
        """The Karush–Kuhn–Tucker residuals of a primal x and a dual y."""
        with np.errstate(all="ignore"):
            slack = self.b - self.A @ x
            stationarity = self.P @ x + self.q + self.A.T @ y
            linear = self.cones.zero + self.cones.nonneg
            # Linear rows count in absolute value, so a violation cannot hide a slack.
            gap = np.abs(slack[:linear]) @ np.abs(y[:linear]) + abs(slack[linear:] @ y[linear:])
            gap += abs(stationarity @ x)
            # A constraint multiplied by 1e-9 is the same constraint, and must not pass as met.
            sizes = abs(self.A[:linear]).max(axis=1).toarray().ravel()
            slack[:linear] /= np.where(sizes > 0, np.minimum(sizes, 1), 1)
            primal = np.max(list(_violations(self.cones, slack, dual=False)))
            dual = np.max([*_violations(self.cones, y, dual=True), np.abs(stationarity).max()])
        return Certificate(float(primal), float(dual), float(gap), 0.0, tolerances)


def _violations(cones: Any, v: Floats, *, dual: bool) -> Iterator[float]:
    """How far v lies outside each cone, or outside its dual."""
    at = 0

    def take(size: int) -> Floats:
        nonlocal at
        at += size
        return v[at - size : at]

    equalities = take(cones.zero)
    yield 0.0 if dual else np.abs(equalities).max(initial=0)
    yield -take(cones.nonneg).min(initial=0)
    if cones.soc:
        block, heads = take(sum(cones.soc)).copy(), np.cumsum([0, *cones.soc[:-1]])
        radii, block[heads] = block[heads], 0
        yield (np.sqrt(np.add.reduceat(block**2, heads)) - radii).max()
    for side in cones.psd:
        matrix = np.zeros((side, side))
        matrix[np.tril_indices(side)] = take(side * (side + 1) // 2) / np.sqrt(2)
        matrix[np.diag_indices(side)] *= np.sqrt(2)
        yield -np.linalg.eigvalsh(matrix)[0] if np.isfinite(matrix).all() else np.inf
    if cones.exp:
        x, y, z = take(3 * cones.exp).reshape(-1, 3).T
        if dual:
            x, y, z = x - y, -x, z
        # y e^(x/y) ≤ z, met by moving either z or x, whichever is nearer.
        yield -min(y.min(), z.min())
        y, z = np.maximum(y, 1e-300), np.maximum(z, 1e-300)
        yield np.minimum(y * np.exp(x / y) - z, x - y * np.log(z / y)).max()
    for powers in [*([a, 1 - a] for a in cones.p3d), *cones.pnd]:
        bases, (height,) = take(len(powers)), take(1)
        yield -bases.min()
        yield abs(height) - np.prod(
            ((np.maximum(bases, 0) + 1e-12) / (powers if dual else 1)) ** powers
        )


def candidates(form: StandardForm, solver: str) -> Iterator[tuple[Floats, Floats]]:
    """Primal and dual values from one solver, each try at a greater cost. None is checked."""
    if solver == "osqp":
        yield _osqp(form)
    elif solver == FALLBACK:
        for scale, regularisation in _CLARABEL_TRIES:
            x, y = _clarabel(replace(form, P=form.P * scale, q=form.q * scale), regularisation)
            yield x, y / scale
    else:
        yield _through_cvxpy(form, solver)


def certified(
    form: StandardForm, solver: str, tolerances: tuple = TOLERANCES
) -> tuple[Floats, Certificate]:
    """The solver's first answer that passes its certificate, or else its last."""
    for x, y in candidates(form, solver):
        if (certificate := form.certificate(x, y, tolerances)).ok:
            break
    return x, certificate


def _osqp(form: StandardForm) -> tuple[Floats, Floats]:
    if not form.is_quadratic:
        raise ShapeError(
            "This shape has conic constraints, and OSQP solves quadratic programs only. Use "
            'solver="clarabel", or solver=None.'
        )
    lower = np.where(np.arange(form.b.size) < form.cones.zero, form.b, -np.inf)
    machine = osqp.OSQP()
    with backends.quietly():
        options = backends.OPTIONS["osqp"] | {"polish_refine_iter": 10, "verbose": False}
        machine.setup(sparse.triu(form.P, format="csc"), form.q, form.A, lower, form.b, **options)
        answer = machine.solve(raise_error=False)
    return np.array(answer.x, dtype=float), np.array(answer.y, dtype=float)


def _clarabel(form: StandardForm, regularisation: float) -> tuple[Floats, Floats]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    for name in ("tol_gap_abs", "tol_gap_rel", "tol_feas"):
        setattr(settings, name, backends.OPTIONS["clarabel"][name])
    settings.static_regularization_constant = regularisation
    cones = dims_to_solver_cones(form.cones)
    P = sparse.triu(form.P, format="csc")
    answer = clarabel.DefaultSolver(P, form.q, form.A, form.b, cones, settings).solve()
    return np.array(answer.x), np.array(answer.z)


def _through_cvxpy(form: StandardForm, solver: str) -> tuple[Floats, Floats]:
    """Restate the standard form, so that any solver's duals come back in its terms."""
    x = cp.Variable(form.q.size)
    slack = form.b - form.A @ x
    kinds: list[tuple[int, Callable[[cp.Expression], cp.Constraint]]] = [
        (form.cones.zero, lambda s: -s == 0),
        (form.cones.nonneg, lambda s: s >= 0),
        *((size, lambda s: cp.SOC(s[0], s[1:])) for size in form.cones.soc),
    ]
    ends = np.cumsum([size for size, _ in kinds])
    if ends[-1] < form.b.size:
        raise SolverError(
            f"{solver} can be checked on linear and second-order constraints only. "
            'Use solver="clarabel", or solver=None.'
        )
    constraints = [kind(slack[e - n : e]) for (n, kind), e in zip(kinds, ends, strict=True) if n]
    objective = form.q @ x + (cp.quad_form(x, cp.psd_wrap(form.P)) / 2 if form.P.nnz else 0)
    backends.solve(cp.Problem(cp.Minimize(objective), constraints), solver)
    duals = [dual.value for constraint in constraints for dual in constraint.dual_variables]
    return x.value, np.concatenate([np.ravel(dual) for dual in duals]).astype(float)
