"""Carry out a command's work: read the inputs, fit or compare, and write the results."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bayes_tp as tp
from bayes_tp.data.atomic import check_writable, replacing_in
from bayes_tp.errors import InputError, recorded_warnings
from bayes_tp.report.text import as_csv
from bayes_tp.study import Study


def run(study: Study, folder: Path, out: Path, say: Callable[[str], None]) -> None:
    """`folder` is where a relative data file is sought, and `say` takes progress messages."""
    with recorded_warnings(tp.DataWarning) as notes:
        model = study.build(folder)
    # These load PyMC, which a mistake in the data should not have to wait for.
    from bayes_tp.inference.optimiser import checked_starts
    from bayes_tp.report import outputs

    if study.fit.starts is not None:
        checked_starts(study.fit.starts)
    check_writable(out)
    say(f"Fitting {model!r}. The first fit of a kind also compiles it.")
    fit: Any
    if study.fit.method == "mle":
        fit = beside = model.mle(**study.fit.among("seed", "starts"))
    else:
        settings = study.fit.among("seed", "draws", "tune", "chains", "target_accept")
        fit, beside = model.sample(**settings), None
        say("Maximising the likelihood, to set beside the posterior.")
        # Its problems are told in the report, and must not be taken for the posterior's.
        with recorded_warnings(tp.FitWarning, show=False), contextlib.suppress(InputError):
            beside = model.mle(**study.fit.among("starts"), seed=fit.seed)
    about = outputs.About(study.title, study.description, study.describe_data(), notes)
    with replacing_in(out) as draft:
        outputs.write(draft, fit, beside, about)
    say(f"{str(fit).splitlines()[-1]}.\nWrote {out / 'report.html'}, with the fit and its tables.")


def compare(
    paths: list[Path], out: Path, say: Callable[[str], None], method: str, **options: Any
) -> str:
    """The comparison as CSV, which is also written to `out` with its plot."""
    files = [path / "fit.nc" if path.is_dir() else path for path in paths]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A fit is named twice: name each once.")
    names = [file.resolve().parent.name if file.name == "fit.nc" else file.stem for file in files]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    fits: dict[str, Any] = {name: tp.load(file) for name, file in zip(names, files, strict=True)}
    check_writable(out)
    table = tp.compare(fits, method, **options)
    with replacing_in(out) as draft:
        tp.plots.comparison(table).savefig(draft / "comparison.png", dpi=130)
        (draft / "comparison.csv").write_text(as_csv(table), encoding="utf-8")
    say(f"Wrote {out / 'comparison.csv'} and {out / 'comparison.png'}.")
    return as_csv(table)
