"""Is there an interval as well calibrated as the score interval, and shorter?

The candidates were developed on the paper's settings with other samples. One is fit to ship if
both tails lie within 1.5% to 3.5% in at least 50 of the 54 settings, its mean length is below the
score interval's, and it keeps the same share of settings on the triangular mixtures.
"""

from __future__ import annotations

import pandas as pd

import richness as rn
from validation import settings
from validation.candidates import CANDIDATES
from validation.reporting import Run


def verdicts(study: rn.Study) -> pd.DataFrame:
    """For each interval: settings with both tails in the band, the extremes, and the length."""
    tails, reported = study.summarize(raw=True), study.summary
    score_length = reported.length[reported.estimator == "score"].to_numpy()
    rows = []
    for name, own in tails.groupby("estimator", sort=False):
        low, high = 100 * own.miss_low, 100 * own.miss_high
        inside = low.between(1.5, 3.5) & high.between(1.5, 3.5)
        rows.append(
            {
                "interval": name,
                "settings in band": f"{inside.sum()} of {inside.size}",
                "% N < low": f"{low.min():.1f} to {low.max():.1f}",
                "% N > high": f"{high.min():.1f} to {high.max():.1f}",
                "length / score's": float((reported.length[own.index] / score_length).mean()),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    run = Run.from_command_line(__doc__)
    for name, populations, sizes in (
        ("calibration-paper", settings.POPULATIONS, settings.SIZES),
        ("calibration-triangular", settings.TRIANGULAR, (50, 200, 800, 5000)),
    ):
        study = run.study(name, populations, sizes, CANDIDATES, n_samples=4000)
        run.save(name, study.summarize(raw=True)[settings.COVERAGE_COLUMNS])
        run.publish(name, verdicts(study))


if __name__ == "__main__":
    main()
