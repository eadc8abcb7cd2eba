"""The `bayes-tp` command. Nothing here imports PyMC until a model is to be fitted."""

import atexit
import gc
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_tp import progress
from bayes_tp.app import fetching, grid_runner, runner
from bayes_tp.app.today import ECONOMIES, run_economies
from bayes_tp.batch.workers import Workers, collect_garbage_rarely
from bayes_tp.data import explanation
from bayes_tp.data.download import catalogue
from bayes_tp.data.download import download as fetch
from bayes_tp.data.notices import listed
from bayes_tp.data.rates.maturities import MATURITY_UNITS
from bayes_tp.data.reading import read_rates
from bayes_tp.data.spec.keys import SERIES_KEYS, DataSpec
from bayes_tp.errors import DataWarning, FitWarning, InputError, one_of, recorded_warnings
from bayes_tp.report.text import as_csv
from bayes_tp.studies import grid, study
from bayes_tp.studies.family_names import import_families
from bayes_tp.version import __version__

CURVE_FAMILIES = ("GaussianAffine", "ShadowRate", study.ENSEMBLE)

app = typer.Typer(
    help="Estimate interest-rate term premia, with honest uncertainty.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(text: str | None, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def _data(key: str, *names: str) -> Any:
    return _option(DataSpec.model_fields[key].description, *names)


Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Method = Annotated[str | None, _option("nuts (the default) or mle.")]
Seed = Annotated[int | None, _option("Repeats a run exactly.")]
Starts = Annotated[int | None, _option("Starting points for maximum likelihood (32).")]
Draws = Annotated[int | None, _option("Draws in each chain (until R-hat and ESS are good).")]
Tune = Annotated[int | None, _option("Tuning steps in each chain (200 or more).")]
Chains = Annotated[int | None, _option("Chains (4).")]
Accept = Annotated[float | None, _option("Nearer 1, fewer divergences (0.9, or more if need be).")]
Exact = Annotated[bool | None, _option("Correct Kim's filter (unless that is costly).")]
Paths = Annotated[int | None, _option("About how many paths to keep (2000).")]
Screened = Annotated[bool | None, _option("Make gaps of values that cannot be right (on).")]
Download = Annotated[bool, _option("Fetch data that is missing or stale.", "--download")]
Processes = Annotated[int | None, _option("Local processes for many fits (one for each core).")]
Scheduler = Annotated[str | None, _option("A Dask scheduler's address, to use in their place.")]
Modules = Annotated[
    list[str] | None, _option("A Python file or module that defines your own family. It is run.")
]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A path, or a name: us_demo.")]
DataFolder = Annotated[
    Path | None, _option("The data's folder, if not the study file's or ./data.")
]
File = Annotated[Path, typer.Argument(help="A file of dated rates.", show_default=False)]
Sheet = Annotated[list[str] | None, _data("sheet")]
DateOrder = Annotated[str | None, _data("date_order")]
Decimal = Annotated[str | None, _data("decimal")]
Encoding = Annotated[str | None, _data("encoding")]


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


@app.command()
def run(
    context: typer.Context,
    name: StudyName,
    out: Out = Path("results"),
    data: DataFolder = None,
    method: Method = None,
    seed: Seed = None,
    starts: Starts = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: Accept = None,
    exact: Exact = None,
    paths: Paths = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
    module: Modules = None,
    download: Download = False,
    screen: Screened = None,
    update: Annotated[
        bool, _option("Add the new rows to the fit that is in the folder.", "--update")
    ] = False,
) -> None:
    """Run a study file, or its grid. Options replace the settings of its [fit] table."""
    path, workers = study.find(name), Workers(processes, scheduler)
    _import(module)
    content, folder = study.read(path), fetching.folder_for(path, data, download)

    def with_options(plan: study.Study) -> study.Study:
        settings = plan.fit.model_dump() | _given(context, study.FitOptions)
        plan = _with_screen(plan, screen)
        return plan.model_copy(update={"fit": study.FitOptions.checked(settings)})

    if "grid" in content:
        if update:
            raise InputError(
                "A [grid] refits the cells whose data has changed. Leave out --update."
            )
        cells = grid.cells(content, str(path))
        cells = [cell._replace(study=with_options(cell.study)) for cell in cells]
        if download:
            fetching.refresh([cell.study for cell in cells], folder, _say)
        grid_runner.run(cells, folder, out, workers, _say)
    elif processes or scheduler:
        raise InputError(f"--processes and --scheduler share out a [grid], and {path} has none.")
    else:
        plan = with_options(study.Study.of(content, str(path)))
        with recorded_warnings(DataWarning) as notes:
            if download:
                fetching.refresh([plan], folder, _say)
        fetching.check_present([plan], folder)
        runner.run(plan, folder, out, _say, notes, update)


@app.command()
def today(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ECONOMY]...", help=f"Of {listed(ECONOMIES, 7)}. The default is all."
        ),
    ] = None,
    data: Annotated[Path, typer.Option(help="The folder of the data.")] = fetching.DOWNLOADS,
    out: Out = Path("results"),
    download: Download = False,
) -> None:
    """Estimate each economy's ten-year premium, or update the results that are in the folder."""
    run_economies(names or [*ECONOMIES], data, out, download, _say)


@app.command()
def backtest(
    name: StudyName,
    out: Out = Path("results"),
    data: DataFolder = None,
    start: Annotated[
        str | None, _option("The month of the first forecast (five years in, or ten for a curve).")
    ] = None,
    seed: Seed = None,
    draws: Annotated[int | None, _option("Draws in each chain (500).")] = None,
    tune: Annotated[int | None, _option("Tuning steps in each chain (500).")] = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
    refit_every: Annotated[int | None, _option("The most months between two fits (24).")] = None,
    screen: Screened = None,
) -> None:
    """Score a study's expected rates in real time, and print the scores as CSV."""
    path, workers = study.find(name), Workers(processes, scheduler, out / ".backtest")
    if "grid" in (content := study.read(path)):
        raise InputError(f"A backtest takes one model, and {path} has a [grid]. Leave that out.")
    plan, folder = study.Study.of(content, str(path)), fetching.folder_for(path, data)
    options = {"start": start, "seed": seed, "draws": draws, "tune": tune, "workers": workers}
    options["refit_every"] = refit_every
    given = {key: value for key, value in options.items() if value is not None}
    _print(runner.backtest(_with_screen(plan, screen), folder, out, _say, **given))


@app.command()
def fit(
    context: typer.Context,
    file: Annotated[
        list[Path], typer.Argument(help="A file of dated rates, or several.", show_default=False)
    ],
    horizon: Annotated[int | None, _option("Months from pricing to settlement.")] = None,
    premium: Annotated[
        str | None, _option("constant, random_walk, ar1 (default), regime_ar1.")
    ] = None,
    volatility: Annotated[str | None, _option("constant (default), switching or markov.")] = None,
    maturities: Annotated[
        str | None, _option("Months, as in 12,24,60,120: fit a model of the curve instead.")
    ] = None,
    factors: Annotated[int | None, _option("Of that model, unless it is an Ensemble (3).")] = None,
    out: Out = Path("results"),
    column: Annotated[str | None, _data("column")] = None,
    forward: Annotated[str | None, _data("forward")] = None,
    spot: Annotated[str | None, _data("spot")] = None,
    curve: Annotated[list[str] | None, _data("curve")] = None,
    cash: Annotated[str | None, _data("cash")] = None,
    tenor: Annotated[int | None, _data("tenor")] = None,
    quote: Annotated[str | None, _data("quote")] = None,
    cash_quote: Annotated[str | None, _data("cash_quote")] = None,
    units: Annotated[str | None, _data("units")] = None,
    monthly: Annotated[str | None, _data("monthly")] = None,
    interpolate: Annotated[bool | None, _data("interpolate")] = None,
    extrapolate: Annotated[bool, _data("extrapolate", "--extrapolate")] = False,
    start: Annotated[str | None, _data("start")] = None,
    end: Annotated[str | None, _data("end")] = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    maturity_unit: Annotated[str | None, _data("maturity_unit")] = None,
    method: Method = None,
    seed: Seed = None,
    starts: Starts = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: Accept = None,
    exact: Exact = None,
    paths: Paths = None,
    screen: Screened = None,
    family: Annotated[
        str | None, _option("With --maturities: GaussianAffine (default), ShadowRate or Ensemble.")
    ] = None,
) -> None:
    """Fit a forward premium at one horizon, or the premium in a whole yield curve."""
    tables = {"data": DataSpec, "model": study.ModelOptions, "fit": study.FitOptions}
    content = {name: _given(context, table) for name, table in tables.items()}
    content["data"] = {key: x for key, x in content["data"].items() if key not in SERIES_KEYS}
    content["data"]["sheet"] = sheet[0] if sheet and len(sheet) == 1 else sheet or None
    content["data"]["file"] = file[0] if len(file) == 1 else file
    content["model"] = {k: x for k, x in content["model"].items() if k not in ("screen", "family")}
    if maturities is not None:
        content |= _describe_curve(content, maturities, factors, family)
    elif horizon is None or factors is not None or family is not None:
        raise InputError(
            "Give --horizon for a forward premium, or --maturities (with any --family and "
            "--factors) for the premium in a yield curve."
        )
    title = f"The term premium in {listed(each.name for each in file)}"
    runner.run(_with_screen(study.Study.of({"title": title, **content}), screen), Path(), out, _say)


@app.command()
def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="Saved fits, or folders of results.")
    ],
    method: Annotated[str, typer.Option(help="lfo (leave future out) or loo (one out).")] = "lfo",
    out: Annotated[Path, typer.Option(help="The folder for the table and its plot.")] = Path(
        "results"
    ),
    min_observations: Annotated[int | None, _option("Known to the first forecast (half).")] = None,
    seed: Seed = None,
    module: Modules = None,
) -> None:
    """Rank posterior fits of the same data by their predictions, and print the table as CSV."""
    _import(module)
    _print(runner.compare(fits, out, _say, method, min_observations=min_observations, seed=seed))


@app.command()
def replicate(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="The default is every paper.")
    ] = None,
    data: Annotated[Path | None, _option("The folder that `download` fills.")] = None,
    out: Out = Path("results"),
    method: Annotated[str, typer.Option(help="mle, or nuts to add posterior intervals.")] = "mle",
    seed: Seed = None,
    starts: Starts = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
) -> None:
    """Set our estimates beside the published ones."""
    from bayes_tp import replication

    settings = {"seed": seed, "starts": starts, "draws": draws, "tune": tune, "chains": chains}
    replication.replicate(names or [], data, out, method=method, say=_say, **settings)


@app.command()
def read(
    file: File,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    explain: Annotated[bool, _option("Say what was understood, instead.", "--explain")] = False,
    maturity_unit: Annotated[str | None, _data("maturity_unit")] = None,
) -> None:
    """Print a file's table of rates as CSV, with ISO dates."""
    if maturity_unit is not None:
        one_of("maturity_unit", maturity_unit, MATURITY_UNITS)
    with recorded_warnings(DataWarning, show=not explain):
        table = read_rates(
            file, sheet or None, date_order=date_order, decimal=decimal, encoding=encoding
        )
    _print(explanation.in_full(table, maturity_unit) if explain else as_csv(table))


@app.command()
def download(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NAME...", show_default=False)
    ] = None,
    data: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("data"),
    file: Annotated[list[Path] | None, _option("Convert a file fetched by hand.")] = None,
    listing: Annotated[bool, _option("List the data sets.", "--list")] = False,
) -> None:
    """Fetch the studies' data from its publishers."""
    if listing:
        for entry in catalogue():
            how = " Fetch by hand." if not entry.automatic else ""
            how = " If refused, fetch by hand." if entry.often_refuses else how
            print(f"{entry.name:<24} {entry.publisher}: {entry.description.rstrip('.')}.{how}")
        return
    if not names or (file and len(names) > 1):
        raise InputError("Name a data set (only one with --file). `--list` shows them all.")
    failures = []
    for name in names:
        try:
            _say(f"Wrote {fetch(name, data, file or ())}.")
        except InputError as error:
            failures.append(str(error))
    if failures:
        count = f"{len(failures)} of {len(names)} downloads failed.\n" if names[1:] else ""
        raise InputError(count + "\n".join(failures))


def main() -> None:
    collect_garbage_rarely()
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
    for category in DataWarning, FitWarning:
        warnings.simplefilter("default", category)
    signal.signal(signal.SIGTERM, _interrupt_once)
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, FloatingPointError) as error:
        _say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        _say(f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        sys.exit(2)


def _interrupt_once(number: int, frame: object) -> None:
    """Clean up as Ctrl-C does. `timeout` sends its signal twice, which would cut that short."""
    signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _import(modules: list[str] | None) -> None:
    for each in modules or ():
        with progress.stage(f"Importing {each}"):
            import_families(each)


def _given(context: typer.Context, table: Any) -> dict[str, Any]:
    options = context.params.items()
    return {key: value for key, value in options if key in table.model_fields and value is not None}


def _with_screen(plan: study.Study, screen: bool | None) -> study.Study:
    model = plan.model if screen is None else plan.model.model_copy(update={"screen": screen})
    return plan.model_copy(update={"model": model})


def _describe_curve(
    content: dict[str, Any], maturities: str, factors: int | None, family: str | None
) -> dict[str, Any]:
    family = one_of("--family", family or CURVE_FAMILIES[0], CURVE_FAMILIES)
    if family == study.ENSEMBLE and factors is not None:
        raise InputError("An Ensemble has three factors. Leave out --factors.")
    for_returns = {"column", "forward", "spot", "cash", "cash_quote", "tenor"} & set(
        content["data"]
    )
    if stray := [*content["model"], *sorted(for_returns)]:
        raise InputError(f"--{stray[0].replace('_', '-')} does not go with --maturities.")
    months = [each.strip() for each in maturities.split(",")]
    if not all(each.isdecimal() for each in months):
        raise InputError(
            f"--maturities takes whole months, as in 12,24,60,120, not {maturities!r}."
        )
    return {
        "data": {"yields": content["data"] | {"maturities": [*map(int, months)]}},
        "model": {"family": family} | ({} if factors is None else {"factors": factors}),
    }


def _print(text: str) -> None:
    sys.stdout.buffer.write(text.encode())  # UTF-8 whatever the terminal's encoding
    sys.stdout.flush()


def _say(message: str) -> None:
    progress.note(message)
