"""The commands. Exit status: 0; 1 if some sample failed; 2 for bad usage or input."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from richness import datasets
from richness._base import arguments
from richness._base.context import named, working_on
from richness._base.errors import InputError, RichnessError, code_of
from richness._base.extras import require
from richness._base.files import replacing
from richness._base.progress import showing_progress
from richness._base.version import __version__
from richness._batch.compare import comparison
from richness._batch.difference import Comparison
from richness._batch.many import sample_rows
from richness._batch.methods import Estimator, as_estimator, root_seed, takes
from richness._batch.predict import predictions
from richness._batch.workers import check_jobs
from richness._cli import options as o
from richness._cli import pictures
from richness._cli.inputs import (
    build_estimator,
    check_output,
    load_samples,
    load_shape,
    model_options,
    numbers,
    solver_settings,
)
from richness._cli.output import Rows, as_table, formatter, summarise_messages, tell, write
from richness._inference.curves.curve import Predictor, checked_targets
from richness._inference.estimate import TIGHT
from richness._inference.intervals.level import Level
from richness._inference.order import choose_order

Group = dict[str, Any]
app = typer.Typer(
    help="Estimate how many species exist from how often the observed ones were seen.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _version(wanted: bool) -> None:
    if wanted:
        write(f"richness {__version__}\n", None)
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


@contextlib.contextmanager
def _usage_errors() -> Iterator[None]:
    try:
        with working_on(command_line=True):
            yield
    except BrokenPipeError:
        raise  # The reader has gone; Typer ends quietly.
    except (RichnessError, OSError) as error:
        for line in f"Error: {error}".split("\n"):
            tell(line)
        raise typer.Exit(2) from None


@contextlib.contextmanager
def _working() -> Iterator[None]:
    """Show progress, and keep stdout for results, whatever a user's shape prints."""
    with _usage_errors(), showing_progress(), contextlib.redirect_stdout(sys.stderr):
        yield


@app.command()
@o.grouped
def estimate(
    source: o.Source,
    shape: o.Shape = None,
    method: o.Method = "lse",
    interval: o.Interval = None,
    level: o.Level = 0.95,
    alternative: o.Alternative = "two-sided",
    cutoff: o.Cutoff = None,
    solver: o.Solver = None,
    resamples: o.Resamples = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    output_format: o.Format = None,
    output: o.Output = None,
    solver_options: o.SolverOptions = None,
    *,
    model: Group,
    reading: Group,
) -> None:
    """Estimate the number of species in each sample, with an interval."""
    with _working():
        render = formatter(output_format, output)
        check_output(output, source, [shape, model["loss"], model["penalty"]])
        estimator = build_estimator(
            method,
            shape=shape,
            interval=interval,
            confidence_level=level,
            alternative=alternative,
            cutoff=cutoff,
            solver=solver,
            n_resamples=resamples,
            solver_options=solver_settings(solver_options),
            **model_options(model),
        )
        found = load_samples(source, **reading)
        rows = sample_rows(found, estimator, root_seed(seed), check_jobs(jobs))
    with _usage_errors():
        write(render(rows), output)
    _conclude(rows, "sample", failed=any(row["error"] for row in rows))


@app.command()
@o.grouped
def compare(
    source: o.Source,
    shapes: o.Shapes = None,
    methods: o.Methods = None,
    paper: o.Paper = False,
    level: o.Level = 0.95,
    alternative: o.Alternative = "two-sided",
    cutoff: o.Cutoff = None,
    seed: o.Seed = 0,
    output_format: o.Format = None,
    output: o.Output = None,
    *,
    model: Group,
    reading: Group,
) -> None:
    """Show how the estimate moves with the assumption: one row per estimator."""
    with _working():
        render, confidence = formatter(output_format, output), Level(level, alternative)
        check_output(output, source, [*(shapes or []), model["loss"], model["penalty"]])
        model = model_options(model)
        own = {key: model.pop(key) for key in ("smallest_mean", "normalize")}
        chosen = _estimators(shapes, methods, cutoff, **own)
        if paper and chosen:
            raise InputError("--paper fixes the rows. Leave out --shape and --method, or it.")
        if not chosen and (
            given := [k for k, v in (own | {"cutoff": cutoff}).items() if v is not None]
        ):
            raise InputError(
                f"{named(given[0])} applies to the rows chosen with --shape and --method."
            )
        found = load_samples(source, **reading)
        rows, failed = [], False
        for name, counts in found.items():
            table = comparison(
                counts, "paper" if paper else chosen or None, confidence, seed, model
            )
            rows += [{"sample": name, **row} for row in table]
            failed |= all(row["error"] for row in table)
    with _usage_errors():
        write(render(rows), output)
    _conclude(rows, "estimator", failed=failed)


@app.command()
@o.grouped
def plot(
    source: o.Source,
    output: o.Picture,
    shapes: o.Shapes = None,
    methods: o.Methods = None,
    kind: o.Kind = None,
    interval: o.Interval = None,
    level: o.Level = 0.95,
    cutoff: o.Cutoff = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    times: o.Times = None,
    *,
    model: Group,
    reading: Group,
) -> None:
    """Draw fits, estimates across methods or samples, curves, or a study's coverage."""
    with _working():
        arguments.choice("--kind", kind, ("fit", "estimates", "curve", "coverage", None))
        ending = Path(output).suffix.lower()[1:]
        arguments.choice("The picture's ending", ending, ("png", "svg", "pdf", "jpg", "eps"))
        check_output(output, source, [*(shapes or []), model["loss"], model["penalty"]])
        require("matplotlib", "plot").use("agg")
        if kind == "coverage":
            ax, rows, key = pictures.of_study(source, level), Rows(), "estimator"
        elif kind == "curve" or times:
            if len(shapes or ()) > 1 or len(methods or ()) > 1:
                raise InputError("Curves are drawn by one --method and one --shape.")
            predictor = _predictor((methods or ["mixture"])[0], shapes[0] if shapes else None)
            found, key = load_samples(source, **reading), "sample"
            ax, rows = pictures.of_curves(found, predictor, numbers("times", times), level, jobs)
        else:
            flags = {"interval": interval, "confidence_level": level, **model_options(model)}
            chosen = _estimators(shapes, methods, cutoff, **flags)
            found = load_samples(source, **reading)
            estimators = chosen or _estimators(["convex"], None, cutoff, **flags)
            (name, counts), seed = next(iter(found.items())), root_seed(seed)
            key = "sample" if len(found) > 1 else "estimator"
            if len(found) > 1:
                if kind == "fit" or len(estimators) > 1:
                    raise InputError("That picture shows one sample. Add --select NAME or --pool.")
                rows = sample_rows(found, next(iter(estimators.values())), seed, check_jobs(jobs))
                ax = pictures.of_rows(rows, Path(source).name)
            elif kind == "estimates":
                shared = {part: flags[part] for part in ("loss", "penalty", "ignore")}
                rows = comparison(
                    counts,
                    chosen or None,
                    Level(level, "two-sided"),
                    seed,
                    None if chosen else shared,
                )
                ax = pictures.of_rows(rows, name)
            else:
                ax, rows = pictures.of_fits(name, counts, estimators, seed)
        with replacing(Path(output)) as draft:
            ax.figure.savefig(draft, format=ending, dpi=130)
    errors = [row["error"] for row in rows]
    _conclude(rows, key, failed=any(errors) and (key == "sample" or all(errors)))


@app.command()
@o.grouped
def predict(
    source: o.Source,
    times: o.Times = None,
    size: o.Size = None,
    coverage: o.Coverage = None,
    method: o.CurveMethod = "mixture",
    shape: o.Mixture = None,
    level: o.Level = 0.95,
    seed: o.Unused = 0,
    jobs: o.Jobs = 1,
    output_format: o.Format = None,
    output: o.Output = None,
    *,
    reading: Group,
) -> None:
    """Predict the species that a smaller or larger sample would show, with bounds."""
    with _working():
        render, confidence = formatter(output_format, output), Level(level, "two-sided")
        check_output(output, source, [shape])
        given = {"times": times, "size": size, "coverage": coverage}
        kind, values = checked_targets(**{k: numbers(k, texts) for k, texts in given.items()})
        predictor, found = _predictor(method, shape), load_samples(source, **reading)
        values = values or [1.0, 2.0, 5.0, 10.0]
        rows = predictions(found, predictor, kind, values, confidence, check_jobs(jobs))
    with _usage_errors():
        write(render(rows), output)
    _conclude(rows, "sample", failed=any(row["error"] for row in rows))


@app.command()
@o.grouped
def difference(
    sources: Annotated[list[str], typer.Argument(help="Files or bundled data sets.")],
    size: Annotated[float | None, typer.Option(show_default="the smallest sample's")] = None,
    coverage: Annotated[float | None, typer.Option(help="Compare at this coverage.")] = None,
    method: o.CurveMethod = "mixture",
    shape: o.Mixture = None,
    level: o.Level = 0.95,
    seed: o.Unused = 0,
    output_format: o.Format = None,
    output: o.Output = None,
    *,
    reading: Group,
) -> None:
    """Compare every pair of samples at equal size or coverage, adjusted for their number."""
    with _working():
        render, confidence = formatter(output_format, output), Level(level, "two-sided")
        predictor, found = _predictor(method, shape), Group()
        for source in sources:
            check_output(output, source, [shape])
            for name, counts in load_samples(source, **reading).items():
                found[f"{source}: {name}" if name in found else name] = counts
        rows = Comparison(predictor, 0, size, coverage, confidence).rows(found, None, None, seed)
    with _usage_errors():
        write(render(rows), output)
    pairs = [row | {"pair": f"{row['first']} - {row['second']}"} for row in rows]
    _conclude(pairs, "pair", failed=any(row["error"] for row in rows))


@app.command()
@o.grouped
def order(
    source: o.Source,
    max_order: o.MaxOrder = 6,
    level: o.Level = 0.95,
    cutoff: o.Cutoff = None,
    ignore: o.Ignore = None,
    seed: o.Seed = 0,
    output_format: o.Format = None,
    output: o.Output = None,
    *,
    reading: Group,
) -> None:
    """Choose the largest k for which the data accept a k-monotone shape."""
    with _working():
        render, rows = formatter(output_format, output), Rows()
        check_output(output, source, [])
        options: Group = {"max_order": max_order, "confidence_level": level, "cutoff": cutoff}
        options |= {"ignore": numbers("ignore", ignore), "rng": seed}
        for name, counts in load_samples(source, **reading).items():
            row: Group = {
                "sample": name,
                "order": None,
                "capped": None,
                "warnings": [],
                "error": None,
            }
            if counts.observed:
                choice = choose_order(counts, **options)
                row |= {
                    "order": choice.order,
                    "capped": choice.capped,
                    "warnings": [*choice.warnings],
                }
            rows.append(row if counts.observed else row | {"error": "The sample holds no species."})
    with _usage_errors():
        write(render(rows), output)
    _conclude(rows, "sample", failed=any(row["error"] for row in rows))


@app.command("datasets")
def list_datasets() -> None:
    """List the bundled data sets."""
    rows = [
        {
            "name": name,
            "observed": datasets.load(name).observed,
            "description": datasets.describe(name),
            "source": datasets.citation(name),
        }
        for name in datasets.names()
    ]
    write(as_table(rows), None)


def _predictor(method: str, shape: str | None) -> Predictor:
    return Predictor.of(method, None if shape is None else load_shape(shape))


def _estimators(
    shapes: list[str] | None, methods: list[str] | None, cutoff: int | None, **flags: Any
) -> dict[str, Estimator]:
    """One estimator for each shape and each method, with the flags that it has a use for."""
    chosen = {
        name: build_estimator("lse", shape=name, cutoff=cutoff, **flags) for name in shapes or ()
    }
    for name in methods or ():
        method, given = as_estimator(name), flags | {"cutoff": cutoff}
        if given.get("ignore") and not takes(method, "ignore"):
            raise InputError(
                f"--method {name} cannot leave classes out. With --ignore, use --shape."
            )
        chosen[name] = build_estimator(name, **{k: v for k, v in given.items() if takes(method, k)})
    return chosen


def _conclude(rows: Rows, key: str, *, failed: bool) -> None:
    summarise_messages(rows, key)
    assumptions = {row["assumption"] for row in rows if row.get("assumption")}
    of_shapes = [note for note in assumptions if code_of(note) == TIGHT]
    if of_shapes or len(assumptions) == 1:
        tell(f"Note: {max(of_shapes or assumptions, key=len)}")
    if failed:
        raise typer.Exit(1)
