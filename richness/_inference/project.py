"""The cone projection Φ_I of the paper's section 3.3."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from richness._base import arguments
from richness._base.errors import InputError, SolverError
from richness._base.types import Floats
from richness._solvers import table
from richness._solvers.certificate import TOLERANCE, projection_residuals
from richness._solvers.projection import dykstra

_LONGEST_DENSE = 2000


def project(t: ArrayLike, knots: Iterable[int], *, solver: str | None = None) -> Floats:
    """Φ_I(t): the closest vector that is convex at every position outside I.

    Parameters
    ----------
    t : array of shape (k,) or (draws, k)
        One vector, or one per row.
    knots : iterable of int
        The positions of I, counted from 1. The ends, 1 and k, always belong to it.
    solver : str, optional
        ``"osqp"`` (the default) or another CVXPY solver, ``"support-reduction"``, ``"numba"``,
        ``"nnls"`` or ``"dykstra"``. Every answer is checked, whichever gave it.

    Examples
    --------
    >>> project([0, 3, 0], knots=[]).round(9)
    array([1., 1., 1.])
    >>> project([0, 3, 0], knots=[2])
    array([0., 3., 0.])
    """
    return projected(t, knots, table.Choice.of(solver, projecting=True).using(table.DEFAULT))


def projected(t: ArrayLike, knots: Iterable[int], solver: table.Choice) -> Floats:
    """`project`, by a solver that keeps a record of its rescues."""
    name = solver.name
    given = _vectors(t)
    size = given.shape[-1]
    if not isinstance(knots, Iterable):
        raise InputError(f"knots must be a list of positions, such as [5, 7], not {knots!r}.")
    free = np.zeros(size, dtype=bool)
    for knot in (1, size, *knots):
        free[arguments.integer("A knot (counted from 1)", knot, most=size) - 1] = True
    if free.all() or given.size == 0:
        return given.copy()
    if size > _LONGEST_DENSE and name != table.COMPILED:
        raise InputError(
            f"{name} projects vectors of up to {_LONGEST_DENSE:,} entries, not {size:,}. "
            'Use solver="numba".'
        )

    # Φ_I commutes with scaling, and the solvers' tolerances suit entries near one.
    points = np.ascontiguousarray(given.reshape(-1, size))
    scale = np.abs(points).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    points = points / scale
    projections = table.projections(solver, points, free)
    residuals = projection_residuals(points, projections, free)
    if name == table.NNLS and (rough := ~(residuals <= TOLERANCE)).any():
        projections[rough] = table.projections(table.Choice(table.REFERENCE), points[rough], free)
        residuals = projection_residuals(points, projections, free)
        solver.rescued(int(rough.sum()), table.REFERENCE)
    worst = residuals.max()
    if not worst <= (dykstra.TOLERANCE if name == table.DYKSTRA else TOLERANCE):
        raise SolverError(
            f"{name}'s projection failed its certificate (residual {worst:.1e}). "
            "Try another solver."
        )
    projections *= scale
    return projections.reshape(given.shape)


def _vectors(t: ArrayLike) -> Floats:
    try:
        points = np.asarray(t, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"t must be an array of numbers: {error}") from error
    if points.ndim not in (1, 2) or points.shape[-1] == 0:
        raise InputError(f"t must have shape (k,) or (draws, k) with k ≥ 1, not {points.shape}.")
    if not np.isfinite(points).all():
        raise InputError("t holds a NaN or an infinity. Every entry must be finite.")
    return points
