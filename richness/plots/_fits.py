"""A sample's frequencies beside what was fitted to them."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from richness._base.errors import InputError
from richness._base.extras import require
from richness._data.counts import Counts, CountsLike, as_counts
from richness._inference.fit import Fit
from richness._inference.results import Estimate, Fitted, whole_species
from richness.plots._drawing import axes_of, from_zero, heading, in_words, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG_TAIL = 30


def fit(result: Estimate | Fit, ax: Axes | None = None, *, sample: str | None = None) -> Axes:
    """The observed frequencies with a shape's fit, its knots and the extrapolated unseen class."""
    fitted = result.fit if isinstance(result, Estimate) else result
    if not isinstance(fitted, Fit):
        raise InputError(
            "plots.fit draws a shape's fit. For any other estimate, use "
            "plots.fits(counts, {name: estimate})."
        )
    counts = fitted.counts
    ax = _observed(counts, ax)
    unseen = _unseen(fitted)
    _curve(ax, counts, fitted, unseen, color="C0", label=literal(f"fit: {in_words(fitted.shape)}"))
    if fitted.knots:
        heights = fitted.trusted * fitted.pmf(fitted.knots)
        ax.plot(
            fitted.knots,
            heights,
            "D",
            color="C0",
            markerfacecolor="w",
            markersize=5,
            label="knots",
            clip_on=False,
        )
    if fitted.ignore:
        given = [counts[j] for j in fitted.ignore]
        ax.plot(fitted.ignore, given, "x", color="C3", markersize=9, label="ignored", zorder=5)
    ax.plot(0, unseen, "o", color="C1", label=f"unseen: {whole_species(unseen):,}", zorder=4)
    if isinstance(result, Estimate) and result.interval:
        ends = result.interval.low, result.interval.high
        low, high = (max(bound - fitted.n_hat + unseen, 0) for bound in ends)
        (least, most), how = map(_whole, ends), result.interval
        label = f"{100 * how.confidence_level:g}% {how.method} interval: {_whole(low)} to "
        label += f"{_whole(high)} unseen, {least} to {most} in total"
        ax.vlines(
            0,
            low,
            high if np.isfinite(high) else max(2 * unseen, low),
            color="C1",
            linewidth=2,
            label=label,
        )
    total = whole_species(fitted.n_hat)
    ax.set_title(heading(sample, f"{counts.observed:,} species seen, {total:,} estimated"))
    return _finish(ax, counts)


def fits(
    counts: CountsLike,
    results: Mapping[str, Estimate],
    ax: Axes | None = None,
    *,
    sample: str | None = None,
) -> Axes:
    """Several estimates of one sample: each one's unseen class, and any fitted law."""
    counts = as_counts(counts)
    if not isinstance(results, Mapping) or not all(
        isinstance(r, Estimate) for r in results.values()
    ):
        raise InputError("plots.fits takes a mapping of names to estimates: {'convex': estimate}.")
    ax = _observed(counts, ax)
    ax.set_title(heading(sample, f"{counts.observed:,} species seen"))
    styles = cycle(["-", "--", "-.", ":"])
    for i, (name, result) in enumerate(results.items()):
        unseen, color = result.n_hat - counts.observed, f"C{i}"
        unseen = _unseen(result.fit) if isinstance(result.fit, Fit) else unseen
        label = f"{literal(in_words(name))}: N = {whole_species(result.n_hat):,}"
        label += f" ({literal(result.interval, 70)})" if result.interval else ""
        if result.fit is not None:
            _curve(ax, counts, result.fit, unseen, color=color, linestyle=next(styles), label=label)
        ax.plot(0, unseen, "o", color=color, label=label if result.fit is None else None)
    return _finish(ax, counts)


def _whole(species: float) -> str:
    return f"{species:,.0f}" if np.isfinite(species) else "∞"


def _unseen(fitted: Fit) -> float:
    return fitted.trusted * max(
        fitted.odds - float(fitted.pmf(np.array(fitted.ignore, int)).sum()), 0
    )


def _observed(counts: Counts, ax: Axes | None) -> Axes:
    ax, exact = axes_of(ax), len(counts.abundances) - counts.pooled
    j, species = counts.abundances[:exact], counts.species[:exact]
    if exact < 100:
        ax.vlines(j, 0, species, color="0.8", linewidth=2)
    ax.plot(j, species, "o", color="0.35", markersize=4 if exact < 100 else 1.5, label="observed")
    if counts.pooled:
        label = f"{counts.largest} or more"
        ax.plot(counts.largest, counts.species[-1], ">", color="0.35", label=label)
    return ax


def _curve(ax: Axes, counts: Counts, fitted: Fitted, unseen: float, **style: Any) -> None:
    last = fitted.cutoff or getattr(fitted, "support", counts.largest) + 1
    j = np.unique(np.rint(np.append(np.arange(1, min(last, 100)), np.geomspace(1, last, 300))))
    species = getattr(fitted, "trusted", counts.observed) * fitted.pmf(j)
    ax.plot(j, species, **style)
    ax.plot([0, 1], [unseen, species[0]], color=style["color"], linestyle=":", linewidth=1)


def _finish(ax: Axes, counts: Counts) -> Axes:
    """Scales that are linear near zero, where the estimate is made, and logarithmic beyond."""
    if ax.dataLim.x1 > _LONG_TAIL:
        ax.set_xscale("symlog", linthresh=5, linscale=0.7)
        ticks = (
            [0, 1, 2, 3, 5, 10, 20, 50, 100, 300]
            if ax.dataLim.x1 < 1000
            else [0, 2, 5, *10 ** np.arange(1, 9)]
        )
        ticks = [int(tick) for tick in ticks if tick <= ax.dataLim.x1]
        ax.set_xticks(ticks, [str(t) if t < 10**4 else f"$10^{len(str(t)) - 1}$" for t in ticks])
    else:
        if ax.get_xscale() == "linear":
            ax.xaxis.set_major_locator(
                require("matplotlib.ticker", "plot").MaxNLocator(integer=True)
            )
    if max(counts.species) > 200:
        ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    ax.autoscale_view()
    ax.set(xlabel="times seen", ylabel="number of species")
    from_zero(ax, -0.4)
    ax.legend(frameon=False, fontsize="small")
    return ax
