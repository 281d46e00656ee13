import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

from richness import estimators
from richness.estimators import _newton
from tests.published import counts, data
from tests.references import SPECIES_MIXTURES

ALPHAS = [*range(1, 11), math.inf]
OTHER_ALPHA = [["microbial", "pcg", "35"], ["traffic", "pcg", "7"]]


def on_a_fine_grid(sample, cutoff, alpha):
    """CVXPY's weights, log-likelihood and odds, from SciPy's laws."""
    means, j = np.geomspace(1e-3, cutoff, 400), np.arange(cutoff + 1)[:, None]
    h = (
        stats.poisson.pmf(j, means)
        if alpha == math.inf
        else stats.nbinom.pmf(j, alpha, alpha / (alpha + means))
    )
    weights, species = cp.Variable(means.size, nonneg=True), sample.up_to(cutoff)
    seen = species > 0
    likelihood = species[seen] @ cp.log((h[1:] / (1 - h[0]))[seen] @ weights)
    return [cp.sum(weights) == 1], likelihood, (h[0] / (1 - h[0])) @ weights


def maximum(objective, constraints):
    return 100 * cp.Problem(cp.Maximize(objective / 100), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("case", SPECIES_MIXTURES, ids=lambda case: "-".join(case[:3]))
def test_species(case):
    name, method, cutoff, alpha, n_hat = case
    sample, options = data(name), {"cutoff": int(cutoff), "interval": None}
    result = getattr(estimators, method)(sample, **options)
    assert result.fit.converged
    if case[:3] in OTHER_ALPHA:
        scores = dict(zip(ALPHAS, result.fit.cross_validation, strict=True))
        assert scores[result.fit.alpha] < scores[float(alpha)]
        result = estimators.pcg(sample, alpha=float(alpha), **options)
    if case[:2] == ["taxi", "pnpmle"]:
        # SPECIES stops at Chao's odds, where the penalty is zero and the likelihood is lower.
        simplex, likelihood, odds = on_a_fine_grid(sample, 6, math.inf)
        assert (
            result.fit.objective > maximum(likelihood, [*simplex, odds <= (408 - 283) / 283]) + 1e-3
        )
    else:
        assert result.fit.alpha == float(alpha)
        assert result.n_hat == pytest.approx(float(n_hat), rel=0.02)


@pytest.mark.parametrize(
    ("name", "unpmle", "pnpmle"),
    [
        ("microbial", 2169.22, 2035.67),
        ("butterfly", 722.06, 724.24),
        ("bird", 76.74, 77.14),
        ("tomato", 7418.74, 7258.49),
    ],
)
def test_direct_maximisation(name, unpmle, pnpmle):
    assert estimators.unpmle(data(name), interval=None).n_hat == pytest.approx(unpmle, abs=0.1)
    assert estimators.pnpmle(data(name), interval=None).n_hat == pytest.approx(pnpmle, abs=0.1)


@pytest.mark.parametrize("name", ["bird", "cottontail", "golftees"])
def test_cvxpy_finds_the_same_maximum(name):
    sample = data(name)
    fit = estimators.pnpmle(sample, interval=None).fit
    chao = sample[1] ** 2 / (2 * sample[2] * sample.up_to(15).sum())
    simplex, likelihood, odds = on_a_fine_grid(sample, 15, math.inf)
    value = maximum(likelihood - cp.square(cp.pos(odds - chao)) / (2 * chao), simplex)
    assert value - 1e-4 <= fit.objective <= value + 5e-3
    assert fit.odds == pytest.approx(odds.value, rel=5e-3)

    # The logarithmic penalty is not convex: compare on its tangent at the fit.
    fit = estimators.pcg(sample, cutoff=15, alpha=2, interval=None).fit
    simplex, likelihood, odds = on_a_fine_grid(sample, 15, 2)
    value = maximum(likelihood - odds / fit.odds, simplex) + 1 - math.log(fit.odds)
    assert value - 1e-4 <= fit.objective <= value + 5e-3


def test_the_fitted_law_is_the_mixture_that_it_describes():
    fit = estimators.unpmle(data("bird"), interval=None).fit
    means, j = np.array(fit.means), np.arange(1, 16)
    law = stats.poisson.pmf(j[:, None], means) / -np.expm1(-means) @ fit.weights
    assert fit.pmf(j) == pytest.approx(law * 61 / 72)


def test_the_bootstrap_is_near_table_3():
    result = estimators.pnpmle(data("microbial"), rng=0)
    assert (result.interval.low, result.interval.high) == pytest.approx((1523, 2758), rel=0.12)
    assert result.interval.n_failed == 0


def test_a_mixture_that_runs_off_says_so():
    assert "runs off to infinity" in estimators.unpmle(counts("1:50"), interval=None).warnings[-1]


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(_newton, "_MOST_STEPS", 1)
    monkeypatch.setattr("richness._solvers.mixture_weights._MOST_STEPS", 1)
    monkeypatch.setattr(_newton, "_MOST_ROUNDS", 1)
    result = estimators.unpmle(data("microbial"), interval=None)
    assert not result.fit.converged
    assert "not certified" in result.warnings[0]
