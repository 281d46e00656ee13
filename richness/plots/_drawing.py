"""What the pictures share: axes, and text that stays text."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from richness._base.errors import InputError
from richness._base.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_NAME = 45


def axes_of(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is not None and not hasattr(ax, "fill_between"):
        raise InputError(f"ax must be Matplotlib axes, or None, not {ax!r}.")
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    return ax


def literal(name: object, longest: int = _LONGEST_NAME) -> str:
    """A user's name, short enough to fit, and kept from being read as mathematics or hidden.

    A character that no font of ``rcParams["font.family"]`` has is spelt as its code.
    """
    manager = require("matplotlib.font_manager", "plot")
    families = require("matplotlib", "plot").rcParams["font.family"]
    fonts = [
        manager.get_font(manager.findfont(manager.FontProperties(family=[f]))) for f in families
    ]
    text = "".join(c if c.isprintable() else " " for c in str(name))
    text = "".join(
        c if any(font.get_char_index(ord(c)) for font in fonts) else ascii(c)[1:-1] for c in text
    )
    if len(text) > longest:
        text = f"{text[: longest - 13]}…{text[-12:]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def in_words(model: object) -> str:
    """For a legend: ``KMonotone(k=3) | LogConvex()`` is "3-monotone or log convex"."""

    def spelt(call: re.Match[str]) -> str:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", call[1]).lower().replace("poisson", "Poisson")
        return f"{words} ({re.sub('[_=]', ' ', call[2])})" if call[2] else words

    text = re.sub(r"KMonotone\(k=(\d+)\)", r"\1-monotone", str(model))
    text = re.sub(r"\b([A-Z]\w*)\(([^()]*)\)", spelt, text)
    return text.replace(" | ", " or ").replace(" & ", " and ").replace(", lse", ", least squares")


def heading(sample: object, what: str) -> str:
    return what if sample is None else f"{literal(sample)}: {what}"


def label(
    axes: Any, title: str | None = None, xlabel: str | None = None, ylabel: str | None = None
) -> Any:
    """Put a user's words on a picture of one or several panels, and return its figure."""
    first, *others = panels = np.ravel(axes)
    if title is not None and others:
        first.figure.suptitle(literal(title, 200), wrap=True)
    elif title is not None:
        first.title.set(text=literal(title, 200), wrap=True)
    if xlabel is not None:
        for panel in panels:
            panel.set_xlabel(literal(xlabel, 100))
    if ylabel is not None:
        first.set_ylabel(literal(ylabel, 100))
    return first.figure


def from_zero(ax: Axes, left: float) -> None:
    if ax.get_xscale() != "log":
        ax.set_xlim(left=left)
    if ax.get_yscale() != "log":
        ax.set_ylim(bottom=0)
