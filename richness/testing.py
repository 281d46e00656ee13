"""Checks of a shape, for its author's own test suite."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from richness._contract import TRAILING_ZEROS, Shape, as_shape, constraints_of, odds_of
from richness._counts import Counts, CountsLike, as_counts, usable_cutoff
from richness._errors import RichnessError, ShapeError, SolverError
from richness._fit import fit, window_frequencies
from richness._types import Floats

if TYPE_CHECKING:
    from richness._solvers.constrained import Solution

__all__ = ["ShapeCheckError", "check_shape"]

_TOLERANCE = 1e-4
# Steep, humped and gappy: a fit that binds no constraint would show nothing.
_SAMPLES = (
    {1: 120, 2: 35, 3: 20, 4: 6, 5: 7, 6: 2, 8: 1},
    {1: 20, 2: 26, 3: 18, 4: 12, 5: 3, 7: 2},
    {1: 40, 2: 31, 3: 6, 4: 9, 6: 4, 9: 1},
)


class ShapeCheckError(ShapeError, AssertionError):
    """A shape failed `check_shape`."""


def check_shape(
    shape: Shape, samples: Iterable[CountsLike] | None = None, *, cutoff: int | None = None
) -> None:
    """Raise `ShapeCheckError`, naming the fault, unless the shape keeps its contract.

    The constraints must be DCP; a fit must be feasible, also when written with more trailing
    zeros; refitting a fit must change nothing; two solvers must agree; and any `odds` or `order`
    must agree with the constraints.

    Parameters
    ----------
    shape : Shape
    samples : list of counts, optional
        Three small samples by default.
    cutoff : int, optional

    Examples
    --------
    >>> from richness import LogConvex
    >>> check_shape(LogConvex())
    """
    shape = as_shape(shape)
    for counts in map(
        as_counts, map(Counts.from_frequencies, _SAMPLES) if samples is None else samples
    ):
        window = usable_cutoff(counts, cutoff, shape.default_cutoff)
        try:
            try:
                _check(shape, counts, window)
            except SolverError:
                if window is not None or (shape.order or 0) < 4:
                    raise
                # High differences defeat a general solver on a long support, through no fault.
                _check(shape, counts, 12)
        except RichnessError as error:
            raise ShapeCheckError(f"{shape!r} fails on {counts!r}. {error}") from error


def _check(shape: Shape, counts: Counts, cutoff: int | None) -> None:
    from richness._solvers.constrained import Fitter

    frequencies = window_frequencies(counts, cutoff)
    solution = Fitter(shape, cutoff, True, "clarabel").fit(frequencies)
    _check_feasible(shape, solution, cutoff)

    again = Fitter(shape, cutoff, True, "clarabel").fit(
        np.where(solution.pmf > 1e-8, solution.pmf, 0)
    )
    if not _same(again.pmf, solution.pmf):
        raise ShapeError(
            "Refitting a fit changes it, so the constraints differ from call to call. Keep no "
            "state, and draw no random numbers."
        )

    sequence = np.pad(solution.pmf, (1, 0 if cutoff else TRAILING_ZEROS))
    if (odds := odds_of(shape)) and not _same(1 + odds(sequence), 1 + solution.odds):
        raise ShapeError(
            f"odds(p) gives {odds(sequence):.6g}, but the smallest p[0] that the constraints allow "
            f"is {solution.odds:.6g}. Correct the formula, or remove it."
        )
    if shape.order is None:
        _check_solvers(shape, frequencies, cutoff or frequencies.size + 4, cutoff is not None)
    else:  # The exact solver is the second opinion.
        exact = fit(counts, shape, cutoff=cutoff)
        pmf = exact.pmf(np.arange(1, exact.support + 1))
        if not _same(pmf, solution.pmf) or not _same(1 + exact.odds, 1 + solution.odds):
            raise ShapeError(
                f"order = {shape.order} gives another fit than the constraints do. Declare an "
                "order only if differences of every order up to it alternate, and nothing more."
            )


def _same(a: Floats | float, b: Floats | float) -> bool:
    size = max(np.size(a), np.size(b))
    left, right = (np.pad(np.atleast_1d(x), (0, size - np.size(x))) for x in (a, b))
    return bool(np.allclose(left, right, rtol=_TOLERANCE, atol=_TOLERANCE))


def _check_feasible(shape: Shape, solution: Solution, cutoff: int | None) -> None:
    import cvxpy as cp

    from richness._solvers import backends

    padding = 0 if cutoff else TRAILING_ZEROS + solution.pmf.size + 3
    sequence = np.concatenate([[solution.odds], solution.pmf, np.zeros(padding)])
    p = cp.Variable(sequence.size)
    nearest = cp.Problem(cp.Minimize(cp.norm_inf(p - sequence)), constraints_of(shape, p))
    backends.solve(nearest, "clarabel")
    if nearest.value > _TOLERANCE * (1 + solution.odds):
        raise ShapeError(
            f"The fit is not feasible: it lies {nearest.value:.2g} from the constraints when they "
            "are built afresh. They must not depend on earlier calls, or on the trailing zeros."
        )


def _check_solvers(shape: Shape, frequencies: Floats, support: int, free_end: bool) -> None:
    """An interior-point and a first-order solver: bad scaling sets them apart."""
    from richness._solvers import conic
    from richness._solvers.shape_programs import ShapePrograms

    programs = ShapePrograms(shape, support, free_end=free_end, keep_mass=False)
    form = programs.closest(np.pad(frequencies, (0, support - frequencies.size)), 10)
    fits = [form.value(programs.p, conic.certified(form, s)[0])[1:] for s in ("clarabel", "scs")]
    if not _same(*fits):
        raise ShapeError(
            f"The solvers disagree by {np.abs(fits[0] - fits[1]).max():.2g}. Scale each constraint "
            "so that its coefficients are near one; if the shape is k-monotone, declare its order."
        )
