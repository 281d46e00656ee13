"""Telling totals and metadata from species and samples.

What is surely no data is left out and noted. What only may be stays, with a doubt for the user.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from richness._base.context import option
from richness._base.types import Ints
from richness._data.readers import words
from richness._data.readers.samples import listing
from richness._data.readers.table import Table
from richness._data.readers.words import mentions, says

SUMMARY_LINES = 3  # How many rows or columns of other statistics may follow a total.


def no_species(table: Table, names: list[str]) -> list[str]:
    """Those of the names that stand for no one species. If all do, they are morphospecies."""
    found = [name for name in filter(words.NO_SPECIES.fullmatch, names) if name not in table.kept]
    return [] if not found or len(found) == len(names) or words.is_vocabulary(names) else found


def species_only(table: Table, column: int) -> Table:
    """Without the rows whose names in a column are no species."""
    if not (names := no_species(table, table.body.distinct([column]))):
        return table
    table.leave_out(f"what is no species ({option('keep')} counts one):", names)
    return replace(table, body=table.body.rows(~table.body.holding(names, [column])))


def without_named_rows(table: Table, columns: list[int], *, metadata: bool = False) -> Table:
    """Drop the rows whose label in one of some columns says that they are totals, or metadata."""
    kinds = (words.TOTAL, words.METADATA) if metadata else (words.TOTAL,)
    body = table.body
    dropped: dict[int, str] = {}
    for column in columns:
        labels = body.distinct([column])
        suspects = labels if metadata else words.like_totals(labels)
        suspects = [label for label in suspects if says(label, *kinds) and label not in table.kept]
        if (suspects or metadata) and words.is_vocabulary(labels):
            continue
        if named := {label for label in suspects if not words.is_code(label, labels)}:
            dropped |= {row: text for row, text in enumerate(body.column(column)) if text in named}
        if metadata:
            dropped |= _outer_measurements(body.column(column), dropped, table.kept)
    if not dropped:
        return table
    table.leave_out("the row", list(dict.fromkeys(dropped.values())))
    if len(dropped) == body.lines.size:
        raise table.error("every row is a total or metadata. Give the counts of the species.")
    totals = [row for row, label in dropped.items() if says(label, words.TOTAL)]
    if len(totals) == 1:
        below = [row for row in range(totals[0] + 1, body.lines.size) if row not in dropped]
        if len(below) <= min(SUMMARY_LINES, totals[0]):
            _doubt_summaries(table, "row", [body.row(row)[columns[0]] for row in below])
    return replace(table, body=body.rows(~np.isin(np.arange(body.lines.size), list(dropped))))


def _outer_measurements(
    labels: list[str], dropped: dict[int, str], kept: frozenset[str]
) -> dict[int, str]:
    """Rows such as "Water depth" above or below the species. Among them, it may name a gene."""

    def is_extra(row: int) -> bool:
        return row in dropped or (
            mentions(labels[row], words.MEASUREMENT) and labels[row] not in kept
        )

    rows = range(len(labels))
    outer = [*takewhile(is_extra, rows), *takewhile(is_extra, reversed(rows))]
    return {row: labels[row] for row in outer if row not in dropped}


def extra_columns(table: Table, *, among_species: bool) -> list[int]:
    """The columns that are totals or metadata by their titles.

    One word of a title is enough among species, but a sample may be called "Depth 10" or
    "Total RNA".
    """

    def is_extra(column: int) -> bool:
        title = table.title(column)
        if title in table.kept or words.is_code(title, table.header or ()):
            return False
        if says(title, words.TOTAL, words.METADATA if among_species else words.NO_SAMPLE):
            return True
        if among_species:
            return mentions(title, words.MEASUREMENT, words.TOTAL_WORD)
        return bool(words.IDENTIFIER.search(title)) and "0" not in table.body.column(column)

    return [] if words.is_vocabulary(table.header or ()) else list(filter(is_extra, table.numeric))


def doubt_stray_columns(table: Table, counted: list[int]) -> None:
    """Counts stand side by side, so numbers among the text and the metadata are suspect."""
    wanted = set(counted)
    columns = [c for c in table.columns if not mentions(table.title(c), words.TOTAL_WORD)]
    blocks = [list(block) for counts, block in groupby(columns, wanted.__contains__) if counts]
    main = max(reversed(blocks), key=len, default=[])
    if stray := [table.title(c) or str(c + 1) for b in blocks if b is not main for c in b]:
        _doubt_metadata(table, stray, "stands apart from the other counts")


def doubt_steady_columns(table: Table, values: Any, titles: list[str]) -> None:
    """Years and map coordinates are large, and nearly the same at every site."""
    low, high = (extreme(axis=0).toarray().ravel() for extreme in (values.min, values.max))
    years, coordinates = (low >= 1900) & (high <= 2100), (low >= 1e5) & (high <= 1.1 * low)
    if values.shape[0] > 1 and (steady := np.flatnonzero(years | coordinates)).size:
        _doubt_metadata(table, [titles[i] for i in steady], "looks like years or coordinates")


def doubt_nameless_rows(table: Table, names: Sequence[str], rows: Ints) -> None:
    """A first or last row without a name, where the others have one, may be a header or a total."""
    nameless = [i for i, name in enumerate(names) if not name]
    if len(nameless) < len(names) and nameless in ([0], [len(names) - 1]):
        table.doubts.append(
            f"line {table.body.lines[rows[nameless[0]]]} has no name, and was read as a species. "
            "Delete it if it is a total or part of the header"
        )


def without_sums(table: Table, values: Any, names: list[str], what: str) -> Ints:
    """The rows of `values` to keep: not those whose numbers show them to be sums of others."""
    rows = _without_subtotals(table, values, names, what)
    values, n = values if rows.size == len(names) else values[rows], len(rows)
    sizes = values.sum(axis=1)
    for at in (*range(n - 1, max(n - 2 - SUMMARY_LINES, 1), -1), 0) if n > 2 else ():
        parts = slice(at) if at else slice(1, n)
        if names[rows[at]] in table.kept or sizes[parts].sum() != sizes[at]:
            continue
        if np.count_nonzero(sizes[parts]) < 2 or not _is_sum(values, at, parts):
            continue
        own, name = values[[at]].toarray().ravel(), names[rows[at]]
        has_no_name = not name and any(names)
        # In a table this small, or of such small counts, the match may be chance.
        if np.count_nonzero(own > 1) >= 3 or has_no_name:
            table.leave_out(f"the {what} that sums the others,", [name])
            _doubt_summaries(table, what, [names[row] for row in rows[at + 1 :]] if at else [])
            return np.delete(rows, at)
        if own.sum() >= 10 or (at in (0, n - 1) and np.count_nonzero(sizes) > 3 and own.size == 1):
            place = f"line {table.body.lines[rows[at]]}" if what == "row" else f"column {name!r}"
            table.doubts.append(
                f"{place} is the sum of all the others{' before it' * (0 < at < n - 1)}, and was "
                "read as data. If it is a total, delete it or label it 'Total'"
            )
    return rows


def _without_subtotals(table: Table, values: Any, names: list[str], what: str) -> Ints:
    """Leave out a row such as "Birds total" if it is the sum of a run of rows beside it."""
    everything, suspects = np.arange(len(names)), set(words.like_totals(names)) - table.kept
    suspects = {name for name in suspects if mentions(name, words.TOTAL_WORD)}
    if not suspects or words.is_vocabulary(names):
        return everything
    named = [row for row, name in enumerate(names) if name in suspects]
    plain = np.delete(everything, named)
    running = np.append(0, np.cumsum(values.sum(axis=1)[plain]))
    sums = []
    for row in named:
        here, size = int(np.searchsorted(plain, row)), values[[row]].sum()
        first, last = np.searchsorted(running, running[here] + np.array([-size, size]))
        runs = (plain[first:here], plain[here:last], plain)
        if any(run.size and _is_sum(values, row, run) for run in runs):
            sums.append(row)
    table.leave_out(f"the {what}", [names[row] for row in sums])
    if unproved := [names[row] for row in named if row not in sums]:
        table.doubts.append(
            f"the {what} {listing(unproved)} sums no {what}s beside it, and was read as data. "
            "Delete it if it is a total"
        )
    return np.delete(everything, sums)


def _is_sum(values: Any, row: int, parts: Any) -> bool:
    return bool((values[[row]].toarray().ravel() == values[parts].sum(axis=0)).all())


def _doubt_summaries(table: Table, what: str, names: list[str]) -> None:
    if names:
        table.doubts.append(
            f"the {what} {listing(names)} comes after a total, and was read as data. Delete it if "
            "it is a summary"
        )


def _doubt_metadata(table: Table, titles: list[str], reason: str) -> None:
    if titles := [title for title in titles if title not in table.kept]:
        table.doubts.append(
            f"the column {listing(titles)} {reason}, and was read as counts. If it is metadata, "
            f"add {option('drop', titles[:8])}"
        )
