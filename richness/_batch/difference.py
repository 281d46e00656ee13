"""Whether samples differ in diversity: two of them, every pair of a table, or groups of them."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from richness._base import arguments
from richness._base.context import named, option
from richness._base.errors import InputError, Note, RichnessError, UndefinedError
from richness._base.keeping import keeping
from richness._base.progress import progress_bar
from richness._base.types import Seed
from richness._batch import groups as grouping
from richness._batch.many import as_samples, frame_of
from richness._batch.methods import root_seed
from richness._batch.predict import is_table
from richness._data.counts import Counts, CountsLike, as_counts
from richness._inference.curves.contrast import ASSUMPTION, contrast, standing
from richness._inference.curves.curve import Curve, Predictor, checked_targets
from richness._inference.intervals.level import Level
from richness._model.contract import Shape

T = TypeVar("T")
Row = dict[str, Any]
_FIGURES = ("estimate", "low", "high", "pvalue", "adjusted_pvalue")
_SIDES = ("richness_first", "richness_second", "size_first", "size_second")
_FAR_SMALLER = 5  # A sample this many times smaller than the others' median wastes most of them.


def difference(
    first: Any,
    second: CountsLike | None = None,
    *,
    q: int = 0,
    size: float | None = None,
    coverage: float | None = None,
    groups: Any = None,
    blocks: Any = None,
    method: str = "mixture",
    shape: Shape | None = None,
    confidence_level: float = 0.95,
    rng: Seed = None,
) -> Any:
    """Compare the diversity of independent samples, or of groups, at equal size or coverage.

    Samples are compared as if their individuals were drawn at random. That does not serve pooled
    replicates: to compare treatments, keep the replicates apart and give `groups`.

    Parameters
    ----------
    first, second : Counts, or one abundance per species
        Or, as `first` alone, a mapping or a file of samples, to compare every pair.
    q : {0, 1, 2}
        The order, as in `diversity`.
    size, coverage : number, optional
        Where to compare. By default, at the smallest sample's size.
    groups, blocks : mapping or Series from the samples' names, optional
        Compare the groups' mean diversity, by permuting their labels within any blocks.
    method, shape, confidence_level
        As in `predict`, for a sample that must be extrapolated.
    rng : None, int or numpy.random.Generator
        For the permutations.

    Returns
    -------
    Difference or DataFrame
        For a table, a row for each pair of samples or groups. Its `low` and `high` hold for all
        pairs at once (Bonferroni), and `adjusted_pvalue` is Holm's.

    Examples
    --------
    >>> from richness import datasets
    >>> result = difference(datasets.load("microbial"), datasets.load("bird"), size=500)
    >>> round(result.estimate), result.pvalue < 0.001
    (239, True)
    """
    seed, level = root_seed(rng), Level(confidence_level, "two-sided")
    comparison = Comparison(Predictor.of(method, shape), q, size, coverage, level)
    if second is not None and groups is None and blocks is None:
        pair = {"first": as_counts(first), "second": as_counts(second)}
        target, notes = comparison.target(pair)
        with keeping():
            a, b = (standing(counts, comparison.predictor, q, *target) for counts in pair.values())
        result = contrast(a, b, level, q)
        return replace(result, warnings=(*notes, *result.warnings))
    if second is not None or not is_table(first):
        raise InputError(
            "difference takes two samples, or one mapping or file of several. Groups need the "
            "latter."
        )
    rows = comparison.rows(as_samples(first), groups, blocks, seed)
    return frame_of(rows, _FIGURES + _SIDES)


@dataclass(frozen=True)
class Comparison:
    """What is compared, and where."""

    predictor: Predictor
    q: int
    size: Any
    coverage: Any
    level: Level

    def __post_init__(self) -> None:
        vars(self)["q"] = arguments.integer("q", self.q, least=0, most=2)

    def target(self, samples: Mapping[str, Counts]) -> tuple[tuple[str, float], list[str]]:
        """The common effort, and a warning if one small sample sets it."""
        kind, values = checked_targets(size=self.size, coverage=self.coverage)
        if len(values) > 1 or 0 in values:
            raise InputError(f"Samples are compared at one {named(kind or 'size')}, above zero.")
        if len({counts.units is None for counts in samples.values()}) > 1:
            raise InputError("Some samples count individuals and some units, which do not compare.")
        sizes = {name: _size(counts) for name, counts in samples.items()}
        if kind or len(sizes) < 2:
            return (kind or "size", (values or [*sizes.values(), 1])[0]), []
        smallest = min(sizes, key=sizes.__getitem__)
        size = sizes.pop(smallest)
        text = (
            f"Sample {smallest!r} sets the size of {size:,.0f}, far below the others' median of "
            f"{(usual := statistics.median(sizes.values())):,.0f}, so most of their data go "
            f"unused. Leave it out, or give {option('size')}."
        )
        return ("size", size), [Note(text, "small-sample")] if _FAR_SMALLER * size < usual else []

    @keeping()
    def rows(self, samples: Mapping[str, Any], groups: Any, blocks: Any, seed: int) -> list[Row]:
        """A row for each pair, as plain values."""
        if len(samples) < 2:
            raise InputError("There is only one sample, and a difference needs two.")
        if groups is None and blocks is not None:
            raise InputError("Blocks restrict the permutations of groups, so give the groups too.")
        errors: dict[str, str] = {}
        usable = _each(samples, _comparable, errors)
        target, notes = self.target(usable)
        if groups is None:
            rows = self._of_samples(samples, usable, target, errors)
        else:
            labels = grouping.labels_of("groups", groups, samples)
            within = (
                dict.fromkeys(samples, "")
                if blocks is None
                else grouping.labels_of("blocks", blocks, samples)
            )
            rows = self._of_groups(labels, within, usable, target, errors, seed)
        ranked = sorted((row for row in rows if not row["error"]), key=lambda row: row["pvalue"])
        scaled = [min((len(ranked) - rank) * row["pvalue"], 1.0) for rank, row in enumerate(ranked)]
        for row, adjusted in zip(ranked, np.maximum.accumulate(scaled).tolist(), strict=True):
            row.update(adjusted_pvalue=adjusted, warnings=[*notes, *row["warnings"]])
        return rows

    def _joint(self, number: int) -> Level:
        """Bonferroni's level for every pair of that many."""
        pairs = max(number * (number - 1) // 2, 1)
        return Level(1 - (1 - self.level.confidence_level) / pairs, "two-sided")

    def _of_samples(
        self,
        names: Iterable[str],
        usable: dict[str, Counts],
        target: tuple[str, float],
        errors: dict[str, str],
    ) -> list[Row]:
        standings = _each(usable, lambda c: standing(c, self.predictor, self.q, *target), errors)

        def compared(a: str, b: str) -> tuple[tuple[Any, ...], Iterable[str]]:
            if error := errors.get(a) or errors.get(b):
                raise UndefinedError(error)
            d = contrast(standings[a], standings[b], self._joint(len(standings)), self.q)
            return (
                d.estimate,
                d.interval.low,
                d.interval.high,
                d.pvalue,
                None,
                *d.richness,
                *d.sizes,
            ), d.warnings

        return _pairs(names, compared, ASSUMPTION)

    def _of_groups(
        self,
        labels: dict[str, str],
        blocks: dict[str, str],
        usable: dict[str, Counts],
        target: tuple[str, float],
        errors: dict[str, str],
        seed: int,
    ) -> list[Row]:
        from richness._inference.curves.hill import Hill

        def standardised(counts: Counts) -> tuple[float, float, list[str]]:
            hill = Hill(curve := Curve(counts, self.predictor))
            times = curve.times_at(*target)
            return hill.value(self.q, times), times * hill.n, hill.warnings(self.q, times)

        if len(names := list(dict.fromkeys(labels.values()))) < 2:
            raise InputError(
                f"Every sample is in the group {names[0]!r}, and a difference needs two."
            )
        found, joint = _each(usable, standardised, errors), self._joint(len(names))

        def compared(a: str, b: str) -> tuple[tuple[Any, ...], Iterable[str]]:
            members = [name for name, label in labels.items() if label in (a, b)]
            if failed := [errors[name] for name in members if name in errors]:
                raise UndefinedError(f"{failed[0]} Leave that sample out.")
            values, sizes = np.array([found[name][:2] for name in members]).T
            is_first = np.array([labels[name] == a for name in members])
            within = np.unique([blocks[name] for name in members], return_inverse=True)[1]
            *figures, least = grouping.shift(values, is_first, within, joint.tail, seed)
            warnings = [note for name in members for note in found[name][2]]
            if least > 2 * joint.tail * (1 + 1e-9):
                warnings.append(
                    f"Too few replicates: no p-value can be below {least:.2g}, so even a large "
                    "difference cannot be significant, and the interval is endless."
                )
            means = [
                float(x[side].mean()) for x in (values, sizes) for side in (is_first, ~is_first)
            ]
            return (*figures, None, *means), dict.fromkeys(warnings)

        return _pairs(names, compared, grouping.ASSUMPTION)


def _size(counts: Counts) -> float:
    if counts.size is None:
        raise UndefinedError(
            "A sample with a pooled last class has no known size or coverage to compare at. Give "
            "every species' count."
        )
    return float(counts.size)


def _comparable(given: Any) -> Counts:
    _size(counts := as_counts(given))
    return counts


def _each(
    samples: Mapping[str, Any], work: Callable[[Any], T], errors: dict[str, str]
) -> dict[str, T]:
    """The work's result for each sample that allows it. The others' errors are noted."""
    done = {}
    with progress_bar("Samples", len(samples)) as advance:
        for name, given in samples.items():
            try:
                done[name] = work(given)
            except RichnessError as error:
                errors[name] = f"{name}: {error}"
            advance(1)
    return done


def _pairs(
    names: Iterable[str],
    compared: Callable[[str, str], tuple[tuple[Any, ...], Iterable[str]]],
    assumption: str,
) -> list[Row]:
    rows = []
    for a, b in combinations(names, 2):
        row: Row = {"first": a, "second": b, **dict.fromkeys(_FIGURES + _SIDES)}
        row |= {"warnings": [], "error": None, "assumption": assumption}
        try:
            figures, warnings = compared(a, b)
            row.update(zip(_FIGURES + _SIDES, figures, strict=True), warnings=list(warnings))
        except RichnessError as error:
            row["error"] = str(error)
        rows.append(row)
    return rows
