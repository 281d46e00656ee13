"""The calibrated interval: the score interval, drawn a quarter of the way to the plug-in one."""

from dataclasses import replace

from richness._results import Interval

# Chosen on the paper's settings at 95%; `validation.calibration` judges it on other samples.
_SCORE_WEIGHT = 0.75


def calibrated(score: Interval, plugin: Interval) -> Interval:
    """A weighted mean of the two intervals' raw bounds, with the plug-in simulation's record."""
    w = _SCORE_WEIGHT
    low, high = w * score.low + (1 - w) * plugin.low, w * score.high + (1 - w) * plugin.high
    return replace(plugin, low=low, high=high, method="calibrated")
