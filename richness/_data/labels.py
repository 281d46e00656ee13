"""Each sample's group or block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from richness._base.errors import InputError
from richness._data.readers.samples import listing


def labels_of(what: str, given: Iterable[tuple[Any, Any]], names: Iterable[str]) -> dict[str, str]:
    """From pairs of a name and a label, which may hold other samples too."""
    found: dict[str, list[str]] = {name: [] for name in names}
    for name, label in given:
        blank = label is None or str(label) in ("nan", "<NA>", "NaT")
        found.get(str(name), []).append("" if blank else str(label).strip())
    faults = {
        "has no entry for": [name for name, labels in found.items() if not labels],
        "has more than one entry for": [name for name, labels in found.items() if labels[1:]],
        "is blank for": [name for name, labels in found.items() if labels == [""]],
    }
    for fault, samples in faults.items():
        if samples:
            raise InputError(f"{what} {fault} {listing(samples)}. Give each sample one label.")
    return {name: labels[0] for name, labels in found.items()}
