"""Find a study's data, and on request fetch what is missing or stale."""

import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from bayes_tp.data.download import catalogue, download
from bayes_tp.data.download.publishers import RECIPES
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.spec import DataSpec
from bayes_tp.errors import InputError
from bayes_tp.studies import study

FRESH_HOURS = 12
DOWNLOADS = Path("data")  # where `bayes-tp download` writes by default


def folder_for(path: Path, given: Path | None, fetch: bool = False) -> Path:
    """A bundled study with no data beside it looks where downloads go."""
    is_bundled = path.parent.resolve() == study.BUNDLED.resolve()
    alone = is_bundled and all(x.suffix == ".toml" for x in path.parent.glob("[!.]*"))
    if given is None and not alone:
        return path.parent
    folder = (given or DOWNLOADS).expanduser()
    return study.data_folder(folder) if folder.exists() or (given and not fetch) else folder


def check_present(plans: Iterable[study.Study], folder: Path) -> None:
    needed = _downloads(table for plan in plans for table in plan.tables())
    if missing := [f"{name}.csv" for name in needed if not (folder / f"{name}.csv").exists()]:
        raise InputError(
            f"There is no file {listed(folder / name for name in missing)}. Add --download to "
            "fetch the data from its publishers, or give --data the folder that holds it."
        )


def refresh(plans: list[study.Study], folder: Path, say: Callable[[str], None]) -> None:
    """A failure stops the run only if the model would be left without a file."""
    needed = _downloads(table for plan in plans for table in plan.tables())
    references = _downloads(table for plan in plans for table in plan.references.values())
    failures = []
    for name in dict.fromkeys([*needed, *references]):
        file = folder / f"{name}.csv"
        written, recipe = file.stat().st_mtime if file.exists() else -math.inf, RECIPES[name]
        by_hand = folder / recipe.saved_as
        saved = [by_hand] if by_hand.is_file() and by_hand.stat().st_mtime > written else []
        is_fresh = time.time() - written < 3600 * FRESH_HOURS or (
            recipe.is_history and file.exists()
        )
        if is_fresh and not saved:
            continue
        try:
            say(f"Wrote {download(name, folder, saved)}.")
        except InputError as error:
            if file.exists():
                warn(f"The earlier {file.name} is used, and may be out of date. {error}")
            elif name in needed:
                failures.append(str(error))
            else:
                warn(str(error))
    if failures:
        raise InputError("\n".join(failures))


def _downloads(tables: Iterable[DataSpec]) -> list[str]:
    """The data sets that the tables name, as in file = "us_spf.csv"."""
    known = {f"{entry.name}.csv": entry.name for entry in catalogue()}
    files = (str(file) for table in tables for file in table.files)
    return [*dict.fromkeys(known[file] for file in files if file in known)]
