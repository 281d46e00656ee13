"""The curves of 50 hectares of forest, beside iNEXT. It needs `Rscript`, with iNEXT installed."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import richness as rn
from validation.benchmarks.measuring import medians, ratio, seconds
from validation.reporting import Run
from validation.surveys import hectares

# iNEXT's defaults: 40 sizes up to twice the sample's, and 50 resamples. R's start is not timed.
EFFORTS = np.arange(1, 41) / 20
SCRIPT = """
plots <- lapply(strsplit(readLines("stdin"), " "), as.numeric)
names(plots) <- seq_along(plots)
library(iNEXT)
cat(system.time(iNEXT(plots, q = c(%s)))[["elapsed"]])
"""


def _theirs(plots: list[np.ndarray], orders: str) -> float:
    lines = "".join(" ".join(map(str, plot[plot > 0])) + "\n" for plot in plots)
    command = ["Rscript", "-e", "; ".join((SCRIPT % orders).strip().splitlines())]
    return float(subprocess.check_output(command, input=lines, text=True))


def _ours(plots: list[np.ndarray], orders: list[int]) -> float:
    work = partial(rn.diversity, dict(enumerate(plots)), orders, times=EFFORTS, progress=False)
    return seconds(work, 1)


def curves(run: Run) -> Iterator[dict]:
    if not shutil.which("Rscript"):
        print("Rscript was not found, so iNEXT's table stays as it is.", file=sys.stderr)
        return
    plots = list(hectares()[0][: 2 if run.quick else 50])
    _ours(plots[:1], [0, 1, 2])  # Imports.
    for orders in ([0, 1, 2], [0]):
        listed, ours = ", ".join(map(str, orders)), partial(_ours, plots, orders)
        before, theirs, after = ours(), _theirs(plots, listed), ours()
        yield ratio(f"q = {listed}: iNEXT / `diversity`", theirs, (before + after) / 2, "s")
    few = partial(_ours, plots[:10], [0, 1, 2])
    times = medians(partial(_ours, plots[:10] * 10, [0, 1, 2]), few, rounds=3)
    yield ratio("100 / 10 plots", *times, "s")
