"""The least-squares fit (16) of a shape to a sample, and its smallest ``p[0]``."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from richness import _arguments
from richness._contract import Shape, as_shape
from richness._counts import Counts, CountsLike, are_counts, as_counts, usable_cutoff
from richness._errors import InputError, ShapeError, SolverError, UndefinedError
from richness._shapes import Convex, check_window
from richness._solvers import monotone, table
from richness._solvers.certificate import TOLERANCE, Certificate
from richness._solvers.splines import SplineCone, spline
from richness._types import Floats, Ints


@dataclass(frozen=True, repr=False)
class Fit:
    """The sequence with a shape that lies closest to the frequencies S_j / D.

    Attributes
    ----------
    shape : Shape
    counts : Counts
    odds : float
        The smallest ``p[0]`` that the shape allows beside the fit, so that θ = 1 + odds.
    support : int
        The last abundance that the fit covers: the cutoff, if there is one.
    cutoff : int or None
    normalize : bool
    tail_mass : float
        The share of the species seen more often than the cutoff.
    solver : str
        The solver that gave the fit.
    fallback : str or None
        Why the program passed from OSQP to Clarabel, if it did.
    certificate : Certificate
        Always passed: a fit that fails is an error.
    """

    shape: Shape = field(compare=False)
    counts: Counts
    odds: float
    support: int
    cutoff: int | None
    normalize: bool
    tail_mass: float
    solver: str
    fallback: str | None
    certificate: Certificate
    # The non-zero weights by knot for a shape with an order; otherwise the values by abundance.
    _positions: tuple[int, ...]
    _coefficients: tuple[float, ...]

    @property
    def knots(self) -> tuple[int, ...] | None:
        """The knots of the splines that make up the fit, or None if the shape has no order."""
        if self.shape.order is None:
            return None
        last = math.inf if self.cutoff is None else self.cutoff + 1 - self.shape.order
        return tuple(knot for knot in self._positions if knot <= last)

    @property
    def weights(self) -> tuple[float, ...] | None:
        """Each knot's share π of all species, seen or not: for `Convex`, equation (7)."""
        if self.shape.order is None or self.knots is None:
            return None
        # A spline's sum from 0 on is the value at 0 of the spline one order higher.
        masses = spline(self.shape.order + 1, self.knots, 0)
        return tuple((masses * self._coefficients[: masses.size] / (1 + self.odds)).tolist())

    def pmf(self, abundances: ArrayLike) -> Floats:
        """The fitted law p̂⁺ of a seen species. It is zero at 0, and past `support`."""
        j = as_abundances(abundances)
        inside = (j >= 1) & (j <= self.support)
        if self.shape.order is None:
            values = np.array(self._coefficients)[np.where(inside, j - 1, 0)]
        else:
            knots = np.array(self._positions)
            orders = SplineCone(self.shape.order, self.support, bool(self.cutoff)).order_at(knots)
            values = np.zeros(j.shape)
            for order, knot, weight in zip(orders, knots, self._coefficients, strict=True):
                values += weight * spline(order, knot, j)
        return np.where(inside, values, 0.0)[()]

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values."""
        names = ("odds", "knots", "weights", "support", "cutoff", "normalize", "tail_mass")
        return {
            "shape": repr(self.shape),
            **{name: getattr(self, name) for name in (*names, "solver", "fallback")},
            "certificate": asdict(self.certificate) | {"ok": self.certificate.ok},
        }

    def __repr__(self) -> str:
        knots = "" if self.knots is None else f", knots={self.knots}"
        cutoff = "" if self.cutoff is None else f", cutoff={self.cutoff}"
        return f"Fit({self.shape!r}, odds={self.odds:.6g}{knots}{cutoff}, solver={self.solver!r})"


def as_abundances(abundances: ArrayLike) -> Ints:
    """The argument of a `pmf`, as integers."""
    j = np.asarray(abundances)
    if j.dtype.kind not in "iuf" or not np.all(are_counts(j)):
        raise InputError(f"pmf takes abundances, whole numbers from 0 up, not {abundances!r}.")
    return j.astype(np.int64)


def fit(
    counts: CountsLike,
    shape: Shape | None = None,
    *,
    solver: str | None = None,
    cutoff: int | None = None,
    normalize: bool = True,
) -> Fit:
    """Fit a shape to a sample by least squares (16), and certify the answer.

    Parameters
    ----------
    counts : Counts, or one abundance per species
    shape : Shape, optional
        `Convex()` by default.
    solver : str, optional
        A CVXPY solver's name or, for a shape with an order, ``"support-reduction"`` or
        ``"numba"``. By default OSQP, and Clarabel for constraints that OSQP cannot settle.
    cutoff : int, optional
        Impose the shape on abundances 0…cutoff only, and treat the rest as one class.
    normalize : bool
        Keep the mass of the frequencies. False gives the plain projection.

    Examples
    --------
    >>> from richness import datasets
    >>> fit(datasets.load("bird")).knots
    (5, 7, 12, 21, 73, 74)
    """
    counts = as_counts(counts)
    shape = Convex() if shape is None else as_shape(shape)
    solver = solver_for(shape, solver)
    _arguments.flag("normalize", normalize)
    cutoff = usable_cutoff(counts, cutoff, shape.default_cutoff)
    frequencies = window_frequencies(counts, cutoff)

    if shape.order is None:
        from richness._solvers import constrained

        constrained.check_size(frequencies.size)
        fitter = constrained.Fitter(shape, cutoff, normalize, solver)
        coefficients, odds, certificate = fitter.fit(frequencies)
        positions = np.arange(1, coefficients.size + 1)
        support, solver, fallback = coefficients.size, fitter.solver, fitter.fallback
    else:
        check_window(repr(shape), cutoff or shape.order, shape.order)
        solver, fallback = solver or table.DEFAULT, None
        (solved,) = monotone.solve(
            frequencies[None],
            shape.order,
            free_end=bool(cutoff),
            normalize=normalize,
            solver=solver,
        )
        certificate = Certificate(*solved.residuals[0].tolist())
        if not certificate.ok:
            raise SolverError(
                f"{solver}'s fit of {shape!r} failed its certificate (residual "
                f"{solved.residuals.max():.1e}). Try another solver, or a cutoff."
            )
        positions = np.flatnonzero(solved.weights[0]) + 2
        coefficients = solved.weights[0, positions - 2]
        odds = float(coefficients @ solved.cone.values(positions, 0))
        support = cutoff or int(positions[-1]) - 1

    beyond = sum(s for j, s in counts.items() if cutoff and j > cutoff)
    return Fit(
        shape=shape,
        counts=counts,
        odds=odds,
        support=support,
        cutoff=cutoff,
        normalize=bool(normalize),
        tail_mass=beyond / counts.observed,
        solver=solver,
        fallback=fallback,
        certificate=certificate,
        _positions=tuple(positions.tolist()),
        _coefficients=tuple(coefficients.tolist()),
    )


def solver_for(shape: Shape, solver: str | None) -> str | None:
    """The solver's name, if it can fit the shape."""
    name = table.solver_name(solver)
    if shape.order is None and name in (table.REFERENCE, table.COMPILED):
        raise ShapeError(
            f"solver={solver!r} needs a shape with an order, and {shape!r} has none. Use "
            "solver=None, or set order = k if the shape is exactly k-monotone."
        )
    return name


def window_frequencies(counts: Counts, cutoff: int | None) -> Floats:
    """S_j / D from 1 to the cutoff, or to the largest count."""
    window = cutoff or counts.largest
    if window > monotone.LARGEST_ABUNDANCE:
        raise InputError(
            f"The largest count or cutoff is {window:,}, above the limit of "
            f"{monotone.LARGEST_ABUNDANCE:,} for a fit. Set a smaller cutoff=, such as 1000: "
            "abundant species say next to nothing about the unseen ones."
        )
    if counts.abundances[0] > window:
        raise UndefinedError(
            f"No species was seen {window} times or fewer, so there is nothing to fit below the "
            f"cutoff. Raise the cutoff to at least {counts.abundances[0]}."
        )
    return counts.up_to(window) / counts.observed


def refitter(fit: Fit, solver: str | None) -> tuple[Callable[[Floats], Floats], str]:
    """A function from rows of frequencies to their odds under a fit's settings, and its solver.

    A row whose fit fails gives NaN, and one whose ``p[0]`` is unbounded gives infinity.
    """
    order = fit.shape.order
    if order is None:
        return _constrained_refitter(fit, solver), fit.solver
    name = table.solver_name(solver) or table.fastest()
    knots = np.array(fit._positions)

    def refit(frequencies: Floats) -> Floats:
        odds = np.full(len(frequencies), np.nan)
        if fit.cutoff is None:
            frequencies = frequencies[:, : np.flatnonzero(frequencies.any(axis=0))[-1] + 1]
        for rows, cone, weights, residuals in monotone.solve(
            frequencies,
            order,
            free_end=bool(fit.cutoff),
            normalize=fit.normalize,
            solver=name,
            knots=knots,
        ):
            at_zero = weights @ cone.values(np.arange(2, cone.support + 2), 0)
            odds[rows] = np.where(residuals.max(axis=1) <= TOLERANCE, at_zero, np.nan)
        return odds

    return refit, name


def _constrained_refitter(fit: Fit, solver: str | None) -> Callable[[Floats], Floats]:
    from richness._solvers import constrained

    # Start with the solver that served the data.
    start = fit.solver if solver or fit.fallback else None
    fitter = constrained.Fitter(fit.shape, fit.cutoff, fit.normalize, start)

    def refit(frequencies: Floats) -> float:
        try:
            return fitter.refit(frequencies, fit.support)
        except UndefinedError:
            return math.inf
        except (ShapeError, SolverError):
            return math.nan

    return lambda rows: np.array([refit(row) for row in rows])
