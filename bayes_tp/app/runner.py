"""Carry out a command's work: read the inputs, fit or compare, and write the results."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_tp import progress
from bayes_tp.batch.jobs import Failure
from bayes_tp.data import explanation
from bayes_tp.data.atomic import check_writable, replacing_in
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.spec import series
from bayes_tp.errors import DataWarning, FitWarning, InputError, recorded_warnings
from bayes_tp.report.text import as_csv
from bayes_tp.studies.study import ENSEMBLE, Study

FILES = ("fit.nc", "parameters.csv", "premium.csv", "report.html", "summary.json")


class Task(NamedTuple):
    """A study with its data read, so that it can be fitted anywhere."""

    study: Study
    model: Any
    notes: list[str]
    references: dict[str, pd.Series]
    readings: explanation.Readings
    scenarios: dict[str, pd.DataFrame]


def run(
    study: Study,
    folder: Path,
    out: Path,
    say: Callable[[str], None],
    notes: Sequence[str] = (),
    update: bool = False,
) -> None:
    """`folder` is where a relative data file is sought, and `say` takes progress messages."""
    with progress.stage("Reading the data, and loading PyMC"):
        task = prepared(study, folder)
    task.notes[:0] = notes
    check_writable(out)
    if last_dates := task.readings.last_dates.items():
        say(f"The last dates are {listed((f'{x} in {file}' for file, x in last_dates), 20)}.")
    say(f"{'Updating' if update else 'Fitting'} {task.model!r}.")
    fit = fit_and_write(task, out, out if update else None, say)
    for name, each in getattr(fit, "members", {"": fit}).items():
        say(f"{name}{': ' * bool(name)}{str(each).splitlines()[-1]}. {each._likelihood_sentence}")
    say(f"Wrote {out / 'report.html'}, with the fit and its tables.")


def prepared(study: Study, folder: Path, show: bool = True) -> Task:
    if study.model.family == ENSEMBLE and (study.fit.method == "mle" or study.fit.starts):
        raise InputError("An Ensemble pools posteriors, so it takes neither `mle` nor `starts`.")
    with recorded_warnings(DataWarning, show) as notes:
        with explanation.recorded() as readings:
            model = study.build(folder)
        _tell_of_age(study, model._result_dates[-1])
        with explanation.recorded() as of_references:
            references = dict(_references(study, folder, model._result_dates))
        readings.last_dates.update(of_references.last_dates | readings.last_dates)
    # This loads PyMC, which a mistake in the data should not have to wait for.
    from bayes_tp.app.scenarios import check_scenarios
    from bayes_tp.estimation.maximum_likelihood import check_starts

    if study.fit.starts is not None:
        check_starts(study.fit.starts)
    scenarios = check_scenarios(study.scenarios, model)
    return Task(study, model, notes, references, readings, scenarios)


def _tell_of_age(study: Study, last: pd.Timestamp) -> None:
    age = (pd.Timestamp.today() - last).days
    ends_by_choice = any(table.end for table in study.tables())
    if study.max_age_days is not None and age > study.max_age_days and not ends_by_choice:
        warn(
            f"The data is out of date: it ends on {last:%Y-%m-%d}, which is {age:,} days ago. The "
            "results are for then, and not for today. Add --download to fetch newer data."
        )


def fit_and_write(
    task: Task, out: Path, earlier: Path | None = None, say: Callable[[str], None] = progress.note
) -> Any:
    """With a folder of `earlier` results, their fit is updated if that is possible."""
    from bayes_tp.app import outputs
    from bayes_tp.app.scenarios import describe_scenarios
    from bayes_tp.app.updating import Update, update_fit

    study, model, notes, references, readings, scenarios = task
    update, mark = Update(""), study.fingerprint()
    if earlier:
        with recorded_warnings(DataWarning, show=False) as remarks:
            update = update_fit(earlier, model, mark)
        say(update.news)
        with recorded_warnings(DataWarning) as revisions:
            for remark in (each for each in remarks if each not in notes):
                warn(remark)
        notes = notes + revisions
    fit = update.fit or _fit(study, model)
    beside = _maximise_beside(study, fit)
    with progress.stage("Drawing the scenarios"), recorded_warnings(DataWarning) as doubts:
        sections = [*describe_scenarios(fit, scenarios)]
    about = outputs.About(study.title, study.description, study.describe_data(), notes + doubts)
    about = about._replace(readings=readings.sentences, last_dates=readings.last_dates)
    about = about._replace(update=update.news if update.fit else "")
    with progress.stage("Writing the report"), replacing_in(out) as draft:
        outputs.write(draft, fit, beside, about, references, sections, mark, update.unchanged)
    return fit


def make_files(task: Task, *update: Any) -> dict[str, bytes]:
    """A job's results travel back as bytes, since a worker may be killed, or share no disk."""
    quiet = warnings.catch_warnings(action="ignore", category=FitWarning)
    with quiet, tempfile.TemporaryDirectory() as out:
        fit_and_write(task, Path(out), *update)
        return {name: Path(out, name).read_bytes() for name in FILES}


def save_files(folder: Path, files: Mapping[str, bytes]) -> Failure | None:
    """All of them or none."""
    try:
        with replacing_in(folder) as draft:
            for name, content in files.items():
                (draft / name).write_bytes(content)
    except (InputError, OSError) as error:
        return Failure(getattr(error, "strerror", None) or str(error))
    return None


def _fit(study: Study, model: Any) -> Any:
    if study.fit.method == "mle":
        return model.mle(**study.fit.among("seed", "starts"))
    names = "seed", "draws", "tune", "chains", "target_accept", "exact", "paths"
    return model.sample(**study.fit.among(*names))


def _maximise_beside(study: Study, fit: Any) -> Any:
    """The likelihood's peak, if there is one. Its problems are for the report alone."""
    if study.model.family == ENSEMBLE:
        return None
    if study.fit.method == "mle":
        return fit
    with recorded_warnings(FitWarning, show=False), contextlib.suppress(InputError):
        if study.fit.starts is None:
            return fit.model._maximise_beside(fit)
        return fit.model.mle(starts=study.fit.starts, seed=fit.seed)
    return None


def _references(study: Study, folder: Path, dates: Any) -> Iterator[tuple[str, pd.Series]]:
    """They play no part in the fit, so one that cannot be read does not stop it."""
    from bayes_tp.app.references import INCLUDES_CONVEXITY, PREMIUM, on_dates

    for name, table in study.references.items():
        try:
            with warnings.catch_warnings():
                if table.of and table.units:  # one part of a rate may well be a few basis points
                    warnings.filterwarnings("ignore", ".*unusually small", DataWarning)
                published = on_dates(series.read(table, folder), dates)
            if published.count() < 3:
                raise InputError("It shares too few dates with the data.")
        except InputError as error:
            warn(f"The reference {name} is left out. {error}")
        else:
            published = published.rename(table.of or PREMIUM)
            published.attrs = {INCLUDES_CONVEXITY: table.includes_convexity}
            yield name, published


def backtest(
    study: Study, folder: Path, out: Path, say: Callable[[str], None], **options: Any
) -> str:
    """The scores as CSV, which is also written to `out` with the forecasts."""
    model = study.build(folder)
    from bayes_tp import analysis

    check_writable(out)
    say(f"Backtesting {model!r}.")
    result = analysis.backtest(model, **study.fit.among("seed") | options)
    with replacing_in(out) as draft:
        for name, table in ("backtest", result.scores), ("forecasts", result.forecasts):
            (draft / f"{name}.csv").write_text(as_csv(table), encoding="utf-8")
    say(f"Wrote {out / 'backtest.csv'} and {out / 'forecasts.csv'}, with seed {result.seed}.")
    return as_csv(result.scores)


def compare(
    paths: list[Path], out: Path, say: Callable[[str], None], method: str, **options: Any
) -> str:
    """The comparison as CSV, which is also written to `out` with its plot."""
    from bayes_tp.analysis.predictive.comparison import compare
    from bayes_tp.families import load
    from bayes_tp.report.comparison import plot_comparison

    files = [path / "fit.nc" if path.is_dir() else path for path in paths]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A fit is named twice: name each once.")
    names = [file.resolve().parent.name if file.name == "fit.nc" else file.stem for file in files]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    fits: dict[str, Any] = {name: load(file) for name, file in zip(names, files, strict=True)}
    check_writable(out)
    table = compare(fits, method, **options)
    with replacing_in(out) as draft:
        plot_comparison(table).savefig(draft / "comparison.png", dpi=130)
        (draft / "comparison.csv").write_text(as_csv(table), encoding="utf-8")
    say(f"Wrote {out / 'comparison.csv'} and {out / 'comparison.png'}.")
    return as_csv(table)
