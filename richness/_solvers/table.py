"""Which solver answers to which name. Heavy imports wait until a solver is called."""

from __future__ import annotations

import functools
import importlib

import numpy as np

from richness._errors import InputError
from richness._extras import require
from richness._solvers import dykstra, support_reduction
from richness._solvers.splines import SplineCone
from richness._types import Bools, Floats, Ints

DEFAULT = "osqp"
REFERENCE = "support-reduction"
COMPILED = "numba"
DYKSTRA = "dykstra"


def solver_name(solver: object, *, projecting: bool = False) -> str | None:
    """The name in lower case, if a solver answers to it."""
    if solver is None:
        return None
    name = solver.lower() if isinstance(solver, str) else ""
    own = [REFERENCE, COMPILED, *([DYKSTRA] if projecting else [])]
    if name == COMPILED:
        require("numba", "fast")
    if name in (*own, DEFAULT) or name in _cvxpy_solvers():
        return name
    cause = "only projects; it cannot fit" if name == DYKSTRA else "is unknown or not installed"
    raise InputError(
        f"solver={solver!r} {cause}. Choose from {', '.join([*_cvxpy_solvers(), *own])}."
    )


@functools.cache
def _cvxpy_solvers() -> list[str]:
    import cvxpy as cp

    return [name.lower() for name in cp.installed_solvers()]


@functools.cache
def fastest() -> str:
    """The fastest exact solver of k-monotone fits that is installed."""
    try:
        importlib.import_module("numba")
    except ImportError:
        return REFERENCE
    return COMPILED


def spline_weights(
    solver: str, cone: SplineCone, frequencies: Floats, keep_mass: bool, knots: Ints
) -> Floats:
    """Each row's weights in the cone, unchecked."""
    if solver == REFERENCE:
        return np.array([support_reduction.fit(cone, f, keep_mass, knots) for f in frequencies])
    if solver == COMPILED:
        from richness._solvers import compiled_convex, compiled_monotone

        if cone.order == 2 and not cone.free_end:
            return compiled_convex.fit(frequencies, knots)
        orders = cone.order_at(np.arange(2, cone.support + 2))
        return compiled_monotone.fit(frequencies, keep_mass, knots, orders, cone.norms)
    from richness._solvers import spline_program

    return np.array([spline_program.fit(cone, f, keep_mass, knots, solver) for f in frequencies])


def projections(solver: str, points: Floats, free: Bools) -> Floats:
    """Φ_I of each row, unchecked."""
    if solver == REFERENCE:
        return np.array([support_reduction.project(point, free) for point in points])
    if solver == DYKSTRA:
        return dykstra.project(points, free)
    if solver == COMPILED:
        from richness._solvers import compiled_convex

        return compiled_convex.project(points, free)
    from richness._solvers import projection_program

    return projection_program.project(points, free, solver)
