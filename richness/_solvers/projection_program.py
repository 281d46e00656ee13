"""The cone projection Φ_I as a CVXPY program, compiled once for many points."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import osqp
from scipy import linalg, sparse

from richness._solvers import backends
from richness._solvers.certificate import TOLERANCE, projection_residuals
from richness._solvers.splines import hats, spline
from richness._types import Bools, Floats

_MOST_EXCHANGES = 200


def program(free: Bools, scales: Floats) -> tuple[cp.Problem, cp.Variable, cp.Parameter]:
    """Minimise ‖q − t‖² over the q that are convex at every position outside I."""
    q, t = cp.Variable(free.size), cp.Parameter(free.size)
    convex = cp.multiply(scales, cp.diff(q, 2)[~free[1:-1]]) >= 0
    return cp.Problem(cp.Minimize(cp.sum_squares(q) - 2 * t @ q), [convex]), q, t


def project(points: Floats, free: Bools, solver: str) -> Floats:
    """Φ_I of each row, where `free` marks I. Rows should have entries near one."""
    position = np.arange(1, free.size + 1)
    hinges = spline(2, position, position[:, None])
    hinges[:, 0] = 1  # No hinge bends at 1, and the constant is a generator.
    lines = linalg.qr(hinges[:, free], mode="economic")[0]
    generators = hinges[:, ~free] - lines @ (lines.T @ hinges[:, ~free])
    # A second difference times this norm is the weight of a unit generator. Unscaled, the
    # constraints differ in effect by k^1.5, and OSQP stalls.
    scales = linalg.norm(generators, axis=0)
    generators /= scales

    problem, q, t = program(free, scales)
    if solver == "osqp":
        t.value = points[0]
        projections = _resolve_with_osqp(problem, points)
    else:
        projections = np.empty_like(points)
        for projection, t.value in zip(projections, points, strict=True):
            backends.solve(problem, solver)
            projection[:] = q.value

    for row in np.flatnonzero(~(projection_residuals(points, projections, free) <= TOLERANCE / 10)):
        projections[row] = _polish(points[row], projections[row], free, generators, scales)
    return projections


def _resolve_with_osqp(problem: cp.Problem, points: Floats) -> Floats:
    """Hand CVXPY's compiled data to OSQP: a call of `Problem.solve` costs more than the solving."""
    data = problem.get_problem_data(cp.OSQP)[0]
    machine = osqp.OSQP()
    answers = np.empty_like(points)
    with backends.quietly():
        machine.setup(
            sparse.csc_matrix(data["P"]),
            data["q"],
            sparse.csc_matrix(data["F"]),
            np.full(data["G"].size, -np.inf),
            data["G"],
            # The iterations only have to find the active set; polishing gives the digits.
            **(backends.OPTIONS["osqp"] | {"eps_abs": 1e-5, "eps_rel": 1e-5}),
            check_dualgap=False,
            scaling=0,
            # Cold starts and a fixed step keep each answer independent of the points before it.
            rho=1.0,
            adaptive_rho=False,
            warm_starting=False,
            verbose=False,
        )
        for answer, point in zip(answers, points, strict=True):
            machine.update(q=-2 * point)
            answer[:] = machine.solve(raise_error=False).x
    return answers


def _polish(point: Floats, q: Floats, free: Bools, generators: Floats, scales: Floats) -> Floats:
    """Least squares on the solver's active set, after exchanging any generator it misjudged."""

    def weights_and_gradient(q: Floats) -> tuple[Floats, Floats]:
        return scales * np.diff(q, 2)[~free[1:-1]], generators.T @ (q - point)

    nodes, active = free.copy(), np.greater(*weights_and_gradient(q))
    for _ in range(_MOST_EXCHANGES):
        nodes[~free] = active
        basis = hats(nodes)
        q = basis @ np.linalg.lstsq(basis, point)[0]
        weights, gradient = weights_and_gradient(q)
        if weights[active].min(initial=0) < 0:
            active[np.where(active, weights, 0).argmin()] = False
        elif gradient[~active].min(initial=0) < -TOLERANCE / 100:
            active[np.where(active, 0, gradient).argmin()] = True
        else:
            break
    return q
