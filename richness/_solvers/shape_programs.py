"""The programs of a shape given by its constraints alone, on one support."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from richness._contract import TRAILING_ZEROS, Shape, constraints_of
from richness._solvers.conic import StandardForm
from richness._types import Floats


class ShapePrograms:
    """Each program is compiled at its first use, and then only given new data."""

    def __init__(self, shape: Shape, support: int, *, free_end: bool, keep_mass: bool) -> None:
        self.p = cp.Variable(support + 1)
        whole = self.p if free_end else cp.hstack([self.p, np.zeros(TRAILING_ZEROS)])
        self.shaped = [*constraints_of(shape, whole), self.p >= 0]
        self.keep_mass = keep_mass
        self.target = cp.Parameter(support)
        self.ceiling = cp.Parameter(nonneg=True)
        self.price = cp.Parameter(nonneg=True)

    @cached_property
    def _closest(self) -> cp.Problem:
        p, f = self.p, self.target
        mass = [cp.sum(p[1:]) == cp.sum(f)] if self.keep_mass else []
        constraints = [*self.shaped, *mass, p[0] <= self.ceiling]
        return cp.Problem(cp.Minimize(cp.sum_squares(p[1:] - f)), constraints)

    @cached_property
    def _lowest(self) -> cp.Problem:
        p, fit = self.p, self.target
        leeway = cp.Variable(fit.size)
        near = [p[1:] - fit <= leeway, fit - p[1:] <= leeway]
        return cp.Problem(cp.Minimize(p[0] + self.price * cp.sum(leeway)), self.shaped + near)

    def closest(self, frequencies: Floats, ceiling: float) -> StandardForm:
        """The least-squares fit (16), with ``p[0]`` left out of the objective.

        Left wholly free, ``p[0]`` drifts upwards and costs the other entries their digits. An
        answer that stays clear of the ceiling is also the answer without it.
        """
        self.target.value, self.ceiling.value = frequencies, ceiling
        return StandardForm.of(self._closest)

    def closest_direction(self, target: Floats) -> StandardForm:
        """The same over the shape's recession cone, where its constraints lose their constants."""
        form = self.closest(target, 30)
        return replace(form, b=form.b - self._constants)

    @cached_property
    def _constants(self) -> Floats:
        return self.closest(np.zeros(self.target.size), 0).b

    def lowest(self, fit: Floats, price: float) -> StandardForm:
        """The smallest ``p[0]`` beside a fit, which may be left at a price per unit of distance.

        Holding the fit fixed would be infeasible by its own rounding. Once the price exceeds the
        slope of ``p[0]``, leaving does not pay, and the answer is exact.
        """
        self.target.value, self.price.value = fit, price
        return StandardForm.of(self._lowest)

    def heaviest(self, ceiling: float) -> cp.Problem:
        """The largest mass of observed classes, up to one, that the shape allows."""
        mass = cp.sum(self.p[1:])
        return cp.Problem(cp.Maximize(mass), [*self.shaped, mass <= 1, self.p[0] <= ceiling])
