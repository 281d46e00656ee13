import numpy as np
import pytest
from matplotlib.figure import Figure

import richness as rn
from tests.published import counts, data


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    ax.figure.draw_without_rendering()
    return {line.get_label(): np.array(line.get_xydata()) for line in ax.lines}


def test_a_fit_shows_data_knots_and_the_unseen_class(ax):
    assert rn.plots.fit(rn.estimate(data("bird"), interval="score"), ax) is ax
    lines = drawn(ax)
    assert lines["observed"][:2].tolist() == [[1, 11], [2, 12]]
    assert lines["knots"][:, 0].tolist() == [5, 7, 12, 21, 73, 74]
    assert lines["unseen: 15"][0] == pytest.approx([0, 15.0616078])


def test_a_long_tail_takes_few_points_on_a_logarithmic_axis(ax):
    rn.plots.fit(rn.fit(counts("1:500 2:100 50000:1"), solver="numba"), ax)
    assert ax.get_xscale() == "symlog"
    assert len(drawn(ax)["fit: Convex()"]) < 500


def test_several_estimators(ax):
    results = {
        "$a^": rn.estimators.chao1(data("bird")),
        "mixture": rn.estimators.pnpmle(data("bird"), interval=None),
    }
    assert {r"\$a^: N = 77", "mixture: N = 77"} < set(
        drawn(rn.plots.fits(data("bird"), results, ax))
    )


def test_estimates(ax):
    table = rn.estimate_many({"bird": data("bird"), "none": []}, method="empirical")
    assert drawn(rn.plots.estimates(table, ax))["estimate"][0].tolist() == [82, 0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["bird", "none (failed)"]


def test_coverage(ax):
    study = rn.study(
        [rn.populations.gamma_poisson(1.3)], [50, 200], ["empirical"], n_samples=200, rng=0
    )
    above, below = rn.plots.coverage(study, ax).containers
    assert list(above.lines[0].get_ydata()) == pytest.approx(100 * study.summary.miss_high)
    assert list(below.lines[0].get_ydata()) == pytest.approx(-100 * study.summary.miss_low)
