"""Diversity against effort: solid up to each sample's own size, and dashed beyond."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from richness._base import arguments
from richness._base.errors import InputError
from richness._base.extras import require
from richness._batch.diversity import diversity
from richness._batch.groups import labels_of
from richness._batch.predict import samples_behind
from richness.plots._drawing import axes_of, from_zero, heading, in_words, label, literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_WITH_BANDS = 10
_ORDERS = ("richness (q = 0)", "Shannon diversity (q = 1)", "Simpson diversity (q = 2)")


def curves(
    table: pd.DataFrame,
    ax: Any = None,
    *,
    sample: str | None = None,
    x: str = "size",
    groups: Any = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Any:
    """The curves in a table of `predict` or `diversity`, with a panel for each order.

    Several samples get the bands of `diversity`, which compare them. More than ten, or the
    replicates of groups, are thin lines with no bands.

    Parameters
    ----------
    table : DataFrame
    ax : Axes, or one for each order, optional
    sample : str, optional
        A name for the heading.
    x : {"size", "coverage", "times"}
    groups : mapping or Series from the samples' names, optional
        Each group has a colour.
    title, xlabel, ylabel : str, optional

    Returns
    -------
    Axes, or an array of them for several orders
    """
    arguments.choice("x", x, ("size", "coverage", "times"))
    table = _prepared(table, sample, x, groups is None)
    x = "times" if table[x].isna().any() else x
    names = list(table["sample"].unique())
    is_thin = groups is not None or len(names) > _MOST_WITH_BANDS
    legend: dict[Any, Any]
    if groups is not None:
        labels = labels_of("groups", groups, map(str, names))
        legend = {name: labels[str(name)] for name in names}
    else:
        legend = dict.fromkeys(names) if is_thin else dict(zip(names, names, strict=True))
    colours = {entry: f"C{i}" for i, entry in enumerate(dict.fromkeys(legend.values()))}
    orders = sorted(table.q.unique())
    panels = _panels(ax, len(orders))
    counted = "sampling units" if table.attrs.get("incidence") else "individuals"
    along = {"size": counted, "coverage": "sample coverage", "times": "effort, times the present"}
    for q, panel in zip(orders, panels, strict=True):
        for name, rows in table[table.q == q].groupby("sample", sort=False):
            _draw(panel, rows.sort_values("times"), x, colours[legend[name]], is_thin)
        panel.set(xlabel=along[x], ylabel="effective species" if q else "species", title=_ORDERS[q])
        from_zero(panel, 0)
    if len(panels) == 1:
        what = _ORDERS[orders[0]] if orders[0] else "species found with effort"
        who = names[0] if len(names) == 1 else sample or f"{len(names)} samples"
        panels[0].set_title(heading(who or None, what))
    _legend(panels[-1], table, colours if len(colours) > 1 else {}, is_thin, len(panels) > 1)
    label(panels, title, xlabel, ylabel)
    return panels[0] if len(panels) == 1 else np.array(panels)


def _prepared(table: Any, sample: str | None, x: str, banded: bool) -> pd.DataFrame:
    """Either table in the form of `diversity`'s, with the rows that can be drawn."""
    columns = set(getattr(table, "columns", ()))
    if not {"times", "size", "low", "high", x} <= columns or not columns & {
        "richness",
        "diversity",
    }:
        raise InputError("plots.curves draws the table of predict or of diversity.")
    if "sample" not in table or set(table["sample"]) == {"sample"}:  # The table has no name for it.
        table = table.assign(sample="" if sample is None else str(sample))
    if "diversity" not in table:
        table = table.assign(q=0, diversity=table.richness)
        if banded and 1 < table["sample"].nunique() <= _MOST_WITH_BANDS:
            table = _with_comparing_bands(table)
    table = table[table.diversity.notna() & np.isfinite(table.times)]
    if table.empty:
        raise InputError("plots.curves needs a row with a figure, at a finite effort.")
    return table


def _with_comparing_bands(table: pd.DataFrame) -> pd.DataFrame:
    """Those of `predict` close at each sample's own size, so any two samples would look apart."""
    table, samples = (
        table.assign(low=np.nan, high=np.nan).reset_index(drop=True),
        samples_behind(table),
    )
    for name, rows in table.dropna(subset="diversity").groupby("sample"):
        if str(name) in samples:
            found = diversity(
                {name: samples[str(name)]},
                0,
                times=rows.times.tolist(),
                method="chao" if table.attrs["method"] == "chao" else "mixture",
                confidence_level=table.attrs["confidence_level"],
            )
            table.loc[rows.index, ["low", "high"]] = found[["low", "high"]].to_numpy()
    return table


def _panels(ax: Any, number: int) -> list[Axes]:
    if ax is None and number > 1:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(1, number, figsize=(3.3 * number + 2, 3.8), layout="constrained")[1]
    panels = list(ax) if isinstance(ax, list | tuple | np.ndarray) else [ax]
    if len(panels) != number:
        raise InputError(f"The table has {number} orders, so ax needs as many axes, or None.")
    return [axes_of(panel) for panel in panels]


def _draw(ax: Axes, rows: pd.DataFrame, x: str, colour: str, is_thin: bool) -> None:
    within = rows.times <= 1
    below, beyond, own = rows[within], rows.iloc[max(within.sum() - 1, 0) :], rows[rows.times == 1]
    style: dict[str, Any] = {"color": colour}
    if is_thin:
        style |= {"linewidth": 0.7, "alpha": 0.6, "markersize": 2.5}
    else:
        ax.fill_between(rows[x], rows.low, rows.high, color=colour, alpha=0.18, linewidth=0)
    ax.plot(below[x], below.diversity, **style)
    ax.plot(beyond[x], beyond.diversity, linestyle="--", **style)
    own = rows if len(rows) == 1 else own
    ax.plot(own[x], own.diversity, "o", **style)


def _legend(
    ax: Axes, table: pd.DataFrame, colours: dict[Any, str], is_thin: bool, beside: bool
) -> None:
    for entry, colour in colours.items():
        ax.plot([], [], "o-", color=colour, label=literal(entry))
    ax.plot([], [], color="0.3", label="rarefied")
    if (table.times > 1).any():
        models = table.model[table.times > 1].unique() if "model" in table else []
        model = models[0] if len(models) == 1 else table.attrs.get("model")
        text = f"predicted: {in_words(model)}" if model else "predicted"
        ax.plot([], [], "--", color="0.3", label=literal(text))
    if not is_thin and table.low.notna().any():
        level = table.attrs.get("confidence_level")
        band = f"{100 * level:g}% bounds" if level else "bounds"
        ax.fill_between([], [], color="0.3", alpha=0.18, linewidth=0, label=band)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    ax.legend(frameon=False, fontsize="small", **place if beside or len(colours) > 3 else {})
