"""A test of a shape on the observed classes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from richness import _arguments
from richness._contract import Shape
from richness._counts import CountsLike
from richness._fit import Fit, fit
from richness._intervals.plugin import multinomial_noise
from richness._progress import progress_bar
from richness._solvers.splines import SplineCone
from richness._types import Floats, Seed

_LONGEST_WINDOW = 256
_BATCH = 50


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        D ‖f − p̂‖².
    pvalue : float
        Conservative: a small value speaks against the shape, and a large one proves nothing.
    n_failed : int
        Draws whose projection failed. They count in the shape's favour.
    fit : Fit
    null_distribution : array
    """

    statistic: float
    pvalue: float
    n_failed: int
    fit: Fit
    null_distribution: Floats = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, without its draws."""
        figures = {name: getattr(self, name) for name in ("statistic", "pvalue", "n_failed")}
        return figures | {"fit": self.fit.to_dict()}


def goodness_of_fit(
    counts: CountsLike,
    shape: Shape | None = None,
    *,
    n_resamples: int = 1000,
    rng: Seed = None,
    solver: str | None = None,
    cutoff: int | None = None,
) -> GoodnessOfFit:
    """Test whether the observed classes have a shape. It says nothing about the unseen class.

    The statistic is D ‖f − p̂‖², where p̂ is the plain projection of the frequencies f. If the true
    law p has the shape, so has p + c for every c in the shape's cone C. The statistic is therefore
    at most the squared distance from √D (f − p) to C, whose limit is simulated. For a shape that
    is no cone, C is its recession cone.

    Examples
    --------
    >>> from richness import Counts
    >>> hump = Counts.from_frequencies({1: 60, 2: 90, 3: 90, 4: 67, 5: 40, 6: 20})
    >>> goodness_of_fit(hump, rng=0).pvalue < 0.05
    True
    """
    n_resamples = _arguments.integer("n_resamples", n_resamples)
    generator = _arguments.generator(rng)
    fitted = fit(counts, shape, solver=solver, cutoff=cutoff, normalize=False)
    sample = fitted.counts
    last = fitted.cutoff or max(fitted.support, sample.largest)
    pmf = fitted.pmf(np.arange(1, last + 1))
    statistic = sample.observed * float(np.sum((sample.up_to(last) / sample.observed - pmf) ** 2))

    # Past the window the projection is held at zero, which can only lengthen the distance.
    law = pmf[: fitted.support] / (pmf.sum() + fitted.tail_mass)
    if fitted.cutoff is None:  # A general solver leaves dust where the fit is zero.
        law = law[np.cumsum(law[::-1])[::-1] > 1e-7]
    head, rest = law[:_LONGEST_WINDOW], law[_LONGEST_WINDOW:]
    free_end = fitted.cutoff is not None and rest.size == 0
    size = head.size if free_end or rest.size else min(3 * head.size + 8, _LONGEST_WINDOW)
    if fitted.shape.order is None:
        distance = _distance_to_constraints(fitted, size, free_end, solver)
    else:
        distance = _distance_to_splines(SplineCone(fitted.shape.order, size, free_end))

    null = np.empty(n_resamples)
    with progress_bar("Testing the shape", n_resamples) as advance:
        for start in range(0, n_resamples, _BATCH):
            noise = multinomial_noise(head, min(_BATCH, n_resamples - start), generator)
            noise = np.pad(noise, ((0, 0), (0, size - head.size)))
            null[start : start + _BATCH] = [distance(w) for w in noise]
            advance(len(noise))
    if rest.sum() > 1e-12:
        # The many small squares past the window, as a Gamma law with their mean and variance.
        scale = 2 * (rest @ rest) / rest.sum()
        null += generator.gamma(rest.sum() / scale, scale, n_resamples)
    null.setflags(write=False)
    as_extreme = int(np.sum(~(null < statistic - 1e-9)))
    pvalue = (1 + as_extreme) / (1 + n_resamples)
    return GoodnessOfFit(statistic, pvalue, int(np.isnan(null).sum()), fitted, null)


def _distance_to_splines(cone: SplineCone) -> Callable[[Floats], float]:
    from scipy.optimize import nnls

    # Far knots are thinned out. Any point of the cone bounds the distance from above.
    edge = np.arange(cone.support + 2 - cone.order, cone.support + 2)
    knots = np.union1d(cone.spread_knots(1.04), edge)
    generators = cone.sequence(np.eye(cone.support)[knots - 2]).T / cone.norms[knots - 2]
    basis, triangle = np.linalg.qr(generators)

    def distance(w: Floats) -> float:
        try:
            weights = nnls(triangle, w @ basis, maxiter=30 * knots.size)[0]
        except RuntimeError:
            return math.nan
        return float(np.sum((generators @ weights - w) ** 2))

    return distance


def _distance_to_constraints(
    fitted: Fit, size: int, free_end: bool, solver: str | None
) -> Callable[[Floats], float]:
    from richness._solvers import conic
    from richness._solvers.shape_programs import ShapePrograms

    programs = ShapePrograms(fitted.shape, size, free_end=free_end, keep_mass=False)
    name = fitted.solver if solver else conic.FALLBACK

    def distance(w: Floats) -> float:
        form = programs.closest_direction(w)
        # A p-value needs far fewer digits than an estimate.
        x, certificate = conic.certified(form, name, (1e-5, 1e-4, 1e-4, 0))
        return (
            float(np.sum((form.value(programs.p, x)[1:] - w) ** 2)) if certificate.ok else math.nan
        )

    return distance
