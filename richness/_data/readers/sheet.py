"""Sample sheets: a row for each sample, with its group and whatever else is known of it."""

from __future__ import annotations

import warnings

import numpy as np

from richness._base.errors import InputError
from richness._data.labels import labels_of
from richness._data.readers.grid import Grid, plain
from richness._data.readers.table import Table, table_under

_UNKNOWN = ("na", "n/a", "nan", "#n/a")


def sheet_of(grid: Grid, titles: list[str]) -> Table:
    """The table under the first row that has one of the titles; or else, the first full one."""
    if grid.lines.size < 2:
        raise InputError(f"{grid.source} needs a header, and a row for each sample.")
    wanted = {title.casefold() for title in titles}
    top = [
        [cell.casefold() for cell in grid.row(row) if cell]
        for row in range(min(grid.lines.size - 1, 50))
    ]
    at = max(
        range(len(top)),
        key=lambda row: (len(top[row]) > 1 and bool(wanted & {*top[row]}), len(top[row])),
    )
    return table_under(grid, at, at + 1)  # A comment, or QIIME 2's #q2:types, is just a spare row.


def labels_in(sheet: Table, title: str, names: list[str]) -> dict[str, str]:
    """Each sample's entry in a column. Their names are in the column that has most of them."""
    (column,), body = sheet.find([title]), sheet.body
    others = [c for c in range(body.codes.shape[1]) if c != column] or [column]
    named = max(others, key=lambda c: len(set(names).intersection(body.distinct([c]))))
    return checked_labels(sheet, title, names, body.column(named), body.column(column))


def checked_labels(
    table: Table, title: str, names: list[str], given: list[str], cells: list[str]
) -> dict[str, str]:
    """One label for each name, in one spelling."""
    cells = ["" if cell.casefold() in _UNKNOWN else cell for cell in cells]
    labels = labels_of(
        f"{table.body.source}: the column {title!r}", zip(given, cells, strict=True), names
    )
    spellings: dict[str, str] = {}
    for name, label in labels.items():
        labels[name] = spellings.setdefault(plain(label), label)
        if labels[name] != label:
            warnings.warn(
                f"{label!r} and {labels[name]!r} were read as one {title}. If not, rename one.",
                stacklevel=4,
            )
    return labels


def labels_beside(table: Table, title: str, names: list[str], lines: np.ndarray) -> dict[str, str]:
    """The same from the table of counts itself, given the line on which each sample starts."""
    cells = table.body.rows(np.searchsorted(table.body.lines, lines)).column(table.find([title])[0])
    return checked_labels(table, title, names, names, cells)
