"""Which rows count. Users and dialects say so by the same few means."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from richness._base.context import option
from richness._base.types import Bools
from richness._data.readers import words
from richness._data.readers.grid import Grid
from richness._data.readers.samples import listing
from richness._data.readers.table import Table


def matching(body: Grid, column: int, pattern: str) -> Bools:
    """The rows whose cell is the pattern, in any case."""
    return body.holding(
        filter(re.compile(pattern, re.I).fullmatch, body.distinct([column])), [column]
    )


def where(table: Table, wanted: dict[str, list[str]]) -> Table:
    """The rows that have one of its values in each column. The others are no part of the survey."""
    for title, values in wanted.items():
        (column,) = table.find([title])
        spellings = (rf"{v}(\.0+)?" if v.isdecimal() else re.escape(v) for v in values)
        if not (kept := matching(table.body, column, "|".join(spellings))).any():
            raise table.error(
                f"no row has {listing(values)} in the column {title!r}, which holds "
                f"{listing(table.body.distinct([column]))}."
            )
        table.notes.append(f"kept the {kept.sum():,} rows where {title} is {listing(values)}")
        table = replace(table, body=table.body.rows(kept))
    return table


def without(table: Table, names: list[str], in_use: list[int]) -> Table:
    """Without the rows that hold these names in a column in use."""
    for name in names:
        numbers_too = in_use[:1] if words.NUMBERED.fullmatch(name) else in_use
        if not (rows := table.body.holding([name], numbers_too)).any() or rows.all():
            raise table.error(
                f"cannot drop {name!r}: it names no column, and in the columns that are read, no "
                f"row or every row. To pick rows by another column, use {option('where')}."
            )
        table.leave_out("the row", [name])
        table = replace(table, body=table.body.rows(~rows))
    return table


def void(table: Table, rows: Bools, column: int, species: list[int]) -> None:
    """Count nothing for some rows, for what a column says, unless the user vouches for them.

    Such a row still shows that its sampling unit was visited.
    """
    rows = rows & ~table.body.holding(table.kept, [column, *species])
    if rows.any():
        reasons = listing(table.body.rows(rows).distinct([column]))
        table.notes.append(
            f"left out {rows.sum():,} rows that are no species' ({reasons}; {option('keep')} "
            "counts one)"
        )
        table.void_lines = np.append(table.void_lines, table.body.lines[rows])


def once_each(table: Table, counted: Bools, keys: list[int], others: list[int]) -> Bools:
    """Of the rows that count, the first for each key and the same others. A blank is no key."""
    first = np.zeros(counted.size, dtype=bool)
    first[np.flatnonzero(counted)[table.body.rows(counted).numbered(keys + others)[1]]] = True
    first |= counted & (table.body.codes[:, keys[0]] == 0)
    table.notes.append(f"counted each {table.title(keys[0]) or 'key'} once")
    return first
