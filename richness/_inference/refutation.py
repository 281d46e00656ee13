"""Whether the sample itself refutes an upper bound on the number of species."""

from __future__ import annotations

import functools

from richness._base.errors import Note, RichnessError
from richness._data.counts import Counts
from richness._inference.curves.curve import Curve, Predictor

# A prediction at ten times catches a few more, but also fires on 8% of samples whose law is tight.
_TIMES = 5


def refutation(counts: Counts, high: float) -> list[Note]:
    """A warning if more sampling is predicted to find more species than the upper bound allows."""
    if _generous_guess(counts) <= high or not (predicted := _predicted(counts)) > high:
        return []
    text = (
        f"The upper bound is too low: {_TIMES} times the effort is predicted to find "
        f"{predicted:,.0f} species, more than its {high:,.0f}. So the estimate is probably too low "
        "as well, and only the lower bound stands."
    )
    return [Note(text, "refuted")]


def _generous_guess(counts: Counts) -> float:
    """A fifth more than one geometric law through S₁ and S₂ predicts. It spares most samples a fit.

    On real collections, no sample that the prediction refutes was spared.
    """
    more, ratio = _TIMES - 1, counts[2] / max(counts[1], 1)
    return counts.observed + 1.2 * more * counts[1] / (1 + more * min(ratio, 1))


@functools.lru_cache(maxsize=8)  # Several estimators may meet the same sample in turn.
def _predicted(counts: Counts) -> float:
    try:
        return Curve(counts, Predictor.of()).richness(_TIMES)
    except RichnessError:  # Such as one sampling unit, from which nothing can be predicted.
        return counts.observed
