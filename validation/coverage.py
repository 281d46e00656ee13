"""Coverage of the intervals: in the paper's settings, and where the assumption fails."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import richness as rn
from validation import settings
from validation.calibration import verdicts
from validation.paper import main_study
from validation.reporting import Run

CLOSED_FORM = {"Wald": settings.WALD, "score": settings.SCORE, "exact": settings.EXACT}
ALL = CLOSED_FORM | {"plug-in": settings.PLUGIN, "bootstrap": settings.BOOTSTRAP}


def poisson_lognormal(mu: float, sigma: float) -> rn.populations.Population:
    """Poisson counts whose log mean is normal, by quadrature over six standard deviations."""
    z = np.linspace(-6, 6, 481)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    means = np.exp(mu + sigma * z)
    return rn.populations.from_pmf(
        lambda j: stats.poisson.pmf(j[:, None], means) @ weights,
        f"poisson_lognormal({mu}, {sigma})",
    )


def failing_populations() -> list[rn.populations.Population]:
    geometric = rn.populations.from_distribution(stats.geom(0.4, loc=-1), "geometric(0.4)")
    lognormal = [poisson_lognormal(0, 1), poisson_lognormal(1, 1)]
    return [geometric, *lognormal, *settings.TABLE_2_POPULATIONS]


def failures(study: rn.Study, populations: list[rn.populations.Population]) -> pd.DataFrame:
    summary = study.summarize(raw=True)
    bend = {law.name: float(law.pmf([0, 1, 2]) @ [1, -2, 1]) for law in populations}
    summary["p₀ − 2p₁ + p₂"] = [f"{bend[name]:+.3f}" for name in summary.population]
    summary["text"] = [
        f"{100 * r.miss_low:.1f} / {100 * r.miss_high:.1f}" for r in summary.itertuples()
    ]
    index = ["population", "p₀ − 2p₁ + p₂", "size"]
    return summary.pivot_table(
        "text", index, "estimator", aggfunc="first", sort=False
    ).reset_index()


def main() -> None:
    run = Run.from_command_line(__doc__)
    design = (settings.POPULATIONS, settings.SIZES)
    closed = run.study("coverage-closed", *design, CLOSED_FORM, n_samples=20_000)
    # The paper's study has the simulated intervals; the same seed gives the same samples.
    simulated = main_study(run).replicates.replace({"CvxPi": "plug-in", "CvxBoot": "bootstrap"})
    same = run.study("coverage-all", *design, CLOSED_FORM, n_samples=1000).replicates
    everything = rn.Study(pd.concat([same, simulated[simulated.estimator != "Emp"]]), closed.seed)
    for name, study in {"coverage-closed": closed, "coverage-all": everything}.items():
        run.save(name, study.summarize(raw=True)[settings.COVERAGE_COLUMNS])
        run.publish(name, verdicts(study))

    populations = failing_populations()
    failing = run.study("coverage-failing", populations, (100, 5000), ALL, n_samples=1000)
    run.save("coverage-failing", failing.summarize(raw=True)[settings.COVERAGE_COLUMNS])
    run.publish("coverage-failing", failures(failing, populations))

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    rows = closed.replicates[closed.replicates.population == "gamma_poisson(1.1)"]
    ax = rn.plots.coverage(rn.Study(rows, closed.seed), figure.subplots())
    ax.set_title("Gamma-Poisson, p₀ = 0.218")
    figure.savefig(run.figures / "coverage.png", dpi=100)


if __name__ == "__main__":
    main()
