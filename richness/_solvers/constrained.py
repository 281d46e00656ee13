"""Certified fits for a shape given by its constraints alone."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from richness._contract import Shape
from richness._errors import InputError, ShapeError, SolverError, UndefinedError
from richness._solvers import backends, conic, table
from richness._solvers.certificate import Certificate
from richness._solvers.shape_programs import ShapePrograms
from richness._types import Floats

LARGEST_ABUNDANCE = 5000
_MOST_DOUBLINGS = 5
_LONGEST_SUPPORT = 2**16
_CEILINGS = (10.0, 1e3, 1e5)
_PRICES = 10.0 ** np.arange(1, 9)
_NEGLIGIBLE = 1e-7


class Solution(NamedTuple):
    """A fit on abundances 1…support, and the smallest ``p[0]`` beside it."""

    pmf: Floats
    odds: float
    certificate: Certificate


class Fitter:
    """Fits one shape to any number of samples, compiling its programs once for each support."""

    def __init__(self, shape: Shape, cutoff: int | None, normalize: bool, solver: str | None):
        self.shape, self.cutoff, self.normalize = shape, cutoff, normalize
        self.solver = solver or table.DEFAULT
        self.may_pass = solver is None
        self.fallback: str | None = None
        self._programs: dict[int, ShapePrograms] = {}

    def programs(self, support: int) -> ShapePrograms:
        """The shape's programs on abundances 0…support."""
        if support not in self._programs:
            self._programs[support] = ShapePrograms(
                self.shape, support, free_end=self.cutoff is not None, keep_mass=self.normalize
            )
        return self._programs[support]

    def fit(self, frequencies: Floats) -> Solution:
        """The fit of the data, on a support that one more doubling does not change."""
        if self.cutoff is not None:
            return self._extrapolated(*self._closest(frequencies, self.cutoff))
        suspect = abs(self._largest_mass(2, ceiling=1)) < 0.01
        try:
            pmf, certificate = self._settled(frequencies, _first_support(frequencies))
        except (SolverError, UndefinedError):
            if not suspect:
                raise
            raise self._only_zero() from None
        # Within any tolerance, a tail that can never reach zero passes for one that does.
        if suspect and not _ends_abruptly(pmf):
            raise self._only_zero()
        return self._extrapolated(pmf, certificate)

    def refit(self, frequencies: Floats, support: int) -> float:
        """The smallest ``p[0]`` for a resample, given the support that served the data."""
        support = self.cutoff or max(2 * support, _first_support(frequencies))
        pmf, certificate = self._closest(frequencies, support)
        if self.cutoff is None and pmf[-support // 4 :].max() > _NEGLIGIBLE:
            pmf, certificate = self._settled(frequencies, 2 * support)
        return self._extrapolated(pmf, certificate).odds

    def _settled(self, frequencies: Floats, support: int) -> tuple[Floats, Certificate]:
        pmf = change = certificate = None
        for _ in range(_MOST_DOUBLINGS + 1):
            if support > _LONGEST_SUPPORT:
                break
            try:
                longer, longer_certificate = self._closest(frequencies, support)
            except ShapeError:
                # A shape may need more room than the data before it can hold their mass.
                if pmf is not None or support >= 256 or self._largest_mass(256) < 0.999:
                    raise
                support *= 2
                continue
            except SolverError:
                if change is not None and pmf is not None and pmf[-1] > _NEGLIGIBLE / 100:
                    break  # The tail filled every support, until one was too long to solve.
                raise
            if pmf is not None and certificate is not None:
                change = float(np.abs(longer - _padded(pmf, support)).max())
                if (certificate := replace(certificate, truncation=change)).ok:
                    return pmf, certificate
            pmf, certificate, support = longer, longer_certificate, 2 * support
        raise ShapeError(
            f"The fit of {self.shape!r} still changed at a support of {support // 2:,}: its mass "
            "escapes along an ever longer tail. Set cutoff=, or pass normalize=False."
        )

    def _closest(self, frequencies: Floats, support: int) -> tuple[Floats, Certificate]:
        programs = self.programs(support)
        pmf = None
        for ceiling in _CEILINGS:
            form = programs.closest(_padded(frequencies, support), ceiling)
            x, certificate = self._solve(form)
            p = form.value(programs.p, x)
            if certificate.ok:
                pmf = np.maximum(p[1:], 0)
                if p[0] < 0.9 * ceiling or self._lowest(pmf, certificate) < 0.9 * ceiling:
                    return pmf, certificate
        # Linear constraints always leave a finite p[0]; conic ones may only approach their fit.
        if pmf is not None and (certificate.ok or not form.is_quadratic):
            raise self._unbounded()
        raise self._diagnosis(support, float(frequencies.sum()), certificate)

    def _solve(self, form: conic.StandardForm) -> tuple[Floats, Certificate]:
        if self.may_pass and self.fallback is None:
            if form.is_quadratic and (answer := conic.certified(form, self.solver))[1].ok:
                return answer
            self.solver = conic.FALLBACK
            self.fallback = (
                "OSQP's answer failed its certificate"
                if form.is_quadratic
                else "the program is not a QP"
            )
        return conic.certified(form, self.solver)

    def _extrapolated(self, pmf: Floats, certificate: Certificate) -> Solution:
        odds = self._lowest(pmf, certificate)
        if odds == np.inf:
            raise self._unbounded()
        if np.isnan(odds):
            raise SolverError(
                f"{self.solver} found no verified smallest p[0] for {self.shape!r}. Try "
                "solver=None, or a cutoff."
            )
        return Solution(pmf, odds if odds > _NEGLIGIBLE else 0.0, certificate)

    def _lowest(self, pmf: Floats, certificate: Certificate) -> float:
        """The smallest ``p[0]``: infinite if it is too steep to determine, NaN if unverified."""
        programs = self.programs(pmf.size)
        solver = conic.FALLBACK if self.may_pass else self.solver
        steep = False
        for price in _PRICES:
            form = programs.lowest(pmf, price)
            x, check = conic.certified(form, solver, (1e-8, 1e-7 * price, 1e-7 * price, 0))
            p = form.value(programs.p, x)
            # What the leeway costs is what separates p[0] from the lower bound just proved.
            if check.ok and price * np.abs(p[1:] - pmf).sum() <= 1e-4 * (1 + p[0]):
                # The price bounds the slope of p[0], and the gap's root bounds the fit's error.
                if price * np.sqrt(certificate.complementarity) <= 1e-2 * (1 + p[0]):
                    return float(p[0])
                steep = True
                break
            steep |= check.ok
        return np.inf if steep and not form.is_quadratic else np.nan

    def _unbounded(self) -> UndefinedError:
        return UndefinedError(
            f"{self.shape!r} sends p[0] to infinity on these counts, or so far that it cannot be "
            "determined (usually for want of doubletons). "
            "Choose a shape that bounds p[0], such as Convex(), or sample more."
        )

    def _largest_mass(self, support: int, ceiling: float = 100) -> float:
        """The most mass that the shape can hold, or −∞. It only chooses among error messages."""
        problem = self.programs(support).heaviest(ceiling)
        try:
            backends.solve(problem, conic.FALLBACK)
        except SolverError:
            return -np.inf if problem.status in cp.settings.INF_OR_UNB else np.nan
        return float(problem.value)

    def _only_zero(self) -> ShapeError:
        return ShapeError(
            f"Without a cutoff a sequence ends in zeros, and then only the zero sequence satisfies "
            f"{self.shape!r}. Pass cutoff=, or give the shape a default_cutoff."
        )

    def _diagnosis(self, support: int, mass: float, certificate: Certificate) -> Exception:
        most = self._largest_mass(support)
        if abs(most) < 1e-6 and self.cutoff is None:
            return self._only_zero()
        if most < (mass - 1e-6 if self.normalize else -1):
            cause = (
                "no sequence satisfies them" if most < -1 else "they cannot hold the data's mass"
            )
            return ShapeError(
                f"The constraints of {self.shape!r} are infeasible: {cause}. Check their signs, "
                "and that they allow p >= 0 with p[1:] summing to 1 (less under a cutoff)."
            )
        return SolverError(
            f"{self.solver}'s fit of {self.shape!r} on a support of {support:,} failed its "
            f"certificate (feasibility {certificate.feasibility:.0e}, optimality "
            f"{certificate.optimality:.0e}, gap {certificate.complementarity:.0e}). "
            + ("Set a cutoff" if self.may_pass else "Use solver=None, or set a cutoff")
            + "; if the shape is k-monotone, declare its order."
        )


def check_size(window: int) -> None:
    """Refuse data too long for a program with one variable per abundance."""
    if window > LARGEST_ABUNDANCE:
        raise InputError(
            f"A shape given by constraints alone is fitted to counts of up to "
            f"{LARGEST_ABUNDANCE:,}, and the largest count or cutoff here is {window:,}. Set a "
            "smaller cutoff=, such as 50; if the shape is k-monotone, declare its order."
        )


def _first_support(frequencies: Floats) -> int:
    """A power of two, so that resamples meet the same few programs."""
    return max(32, 1 << int(np.flatnonzero(frequencies)[-1] * 3 // 2 + 1).bit_length())


def _padded(values: Floats, size: int) -> Floats:
    return np.pad(values[:size], (0, max(size - values.size, 0)))


def _ends_abruptly(pmf: Floats) -> bool:
    later = np.maximum.accumulate(np.append(pmf[1:], 0)[::-1])[::-1]
    return bool(np.any((pmf > 10 * _NEGLIGIBLE) & (later < 1e-3 * pmf)))
