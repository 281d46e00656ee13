"""Long text files, beside `pandas.read_csv` and a `groupby`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import richness as rn
from validation.benchmarks.measuring import in_turns, megabytes, ratio
from validation.reporting import SEED, Run


def _species_counts(n: int, rng: np.random.Generator) -> dict:
    return {
        "species": [f"Taxon_{i}" for i in rng.permutation(n)],
        "count": rng.zipf(1.8, n) % 10**6,
    }


def _records(n: int, rng: np.random.Generator) -> dict:
    species = [f"Taxon_{i}" for i in rng.zipf(1.3, n) % 5000]
    return {"plot": [f"P{i}" for i in rng.integers(50, size=n)], "species": species}


KINDS = {
    "`species,count`": (_species_counts, lambda table: table.groupby("species")["count"].sum()),
    "records": (_records, lambda table: table.groupby(["plot", "species"]).size()),
}


def long_files(run: Run) -> Iterator[dict]:
    n = 1000 if run.quick else 10**6
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.csv"), Path(folder, "long.csv")
        for name, (columns, grouped) in KINDS.items():
            for path, lines in ((short, n // 10), (long, n)):
                pd.DataFrame(columns(lines, np.random.default_rng(SEED))).to_csv(path, index=False)
            both = partial(rn.read, long), lambda: grouped(pd.read_csv(long))  # noqa: B023
            ours, theirs, tenth = in_turns(*both, partial(rn.read, short), rounds=5)
            yield ratio(f"{name}: `read` / pandas, time", ours, theirs, "s")
            yield ratio(f"{name}: `read` / pandas, memory", *map(megabytes, both), "MB")
            yield ratio(f"{name}: {n:,} / {n // 10:,} lines", ours, tenth, "s")
            # One pair of quotes sends the whole file through the csv module.
            short.write_text('"{}",{}'.format(*long.read_text().split(",", 1)))
            frame = pd.read_csv(long)
            others = partial(rn.read, short), partial(rn.read, frame)
            plain, quoted, in_memory = in_turns(both[0], *others, rounds=3)
            yield ratio(f"{name}: by the csv module / split whole", quoted, plain, "s")
            yield ratio(f"{name}: as a DataFrame / as a file", in_memory, plain, "s")
