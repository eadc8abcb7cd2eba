"""Fetch public series from their publishers, and write each as a tidy CSV file."""

import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_tp.data.atomic import replacing
from bayes_tp.data.download import layouts
from bayes_tp.data.download.publishers import RECIPES, Recipe
from bayes_tp.data.download.transfer import fetch, unpacked
from bayes_tp.data.notices import warn
from bayes_tp.data.reading import read_rates
from bayes_tp.errors import DataWarning, InputError, one_of

__all__ = ["Entry", "catalogue", "download"]

LEAST_SHARE = 0.95  # of a series' earlier values. Publishers do withdraw a few.
RECENT = pd.Timedelta(days=7)  # a table that ends so lately needs no archive


class Entry(NamedTuple):
    name: str
    publisher: str
    description: str
    automatic: bool
    often_refuses: bool


def catalogue() -> list[Entry]:
    """What can be downloaded. An entry that is not automatic must be fetched by hand."""
    return [
        Entry(name, recipe.publisher, recipe.description, recipe.automatic, recipe.often_refuses)
        for name, recipe in RECIPES.items()
    ]


def download(name: str, folder: Path | str, files: Sequence[Path | str] = ()) -> Path:
    """Write the data set to `folder`/`name`.csv, unless that would replace a longer one.

    `files` are the publisher's own files, fetched by hand, to use in place of the network.
    """
    recipe = RECIPES[one_of("download", name, RECIPES)]
    target = Path(folder).expanduser() / f"{name}.csv"
    given = [files] if isinstance(files, str | Path) else files
    originals = [Path(file).expanduser() for file in given]
    if not originals and not recipe.automatic:
        raise InputError(f"{name} cannot be downloaded by a program. {_by_hand(recipe, target)}")
    if target.resolve() in [original.resolve() for original in originals]:
        raise InputError(f"{target} would be overwritten: rename it, or choose another folder.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        earlier = _read_earlier(target)
        if recipe.adds_rows and len(earlier) and earlier.index[-1] > pd.Timestamp.today() - RECENT:
            recipe = replace(recipe, addresses=recipe.addresses[-1:])
        with tempfile.TemporaryDirectory() as scratch:
            table = _tidy_table(recipe, target, originals, Path(scratch))
        if recipe.adds_rows and len(earlier):
            table = table.combine_first(earlier)[table.columns]
        table = _check_against_earlier(table, earlier, target).round(6)
        text = table.to_csv(index_label="date", date_format="%Y-%m-%d", lineterminator="\n")
        with replacing(target) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from None
    return target


def _tidy_table(recipe: Recipe, target: Path, originals: list[Path], scratch: Path) -> pd.DataFrame:
    name = target.stem

    def fetch_one(address: str) -> Path:
        return fetch(address, scratch, recipe.patience, recipe.signed)

    def tidy(files: list[Path]) -> pd.DataFrame:
        with warnings.catch_warnings():
            # Each recipe knows its publisher's layout, so the reader's remarks on it are no news.
            warnings.filterwarnings("ignore", f"(?!.*({layouts.WORTH_TELLING}))", DataWarning)
            return recipe.tidy([x for file in files for x in unpacked(file, scratch)])

    optional = [each for each in recipe.addresses if each.endswith(recipe.optional)]
    try:
        files = originals or [fetch_one(x) for x in recipe.addresses if x not in optional]
        table = tidy(files)
    except InputError as error:
        raise InputError(f"{name} was not written. {error} {_by_hand(recipe, target)}") from None
    for address in () if originals else optional:
        try:
            table = tidy(more := [*files, fetch_one(address)])
            files = more
        except InputError as error:
            warn(f"{name} goes without {address}, which no study uses. {error}")
    return table


def _read_earlier(target: Path) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return read_rates(target).dropna(axis=1, how="all")
    except InputError:  # there is none, or it is damaged
        return pd.DataFrame()


def _check_against_earlier(
    table: pd.DataFrame, earlier: pd.DataFrame, target: Path
) -> pd.DataFrame:
    """Refuse a table that has lost dates. A series that did not come keeps its earlier values."""
    for column in earlier.columns.intersection(table.columns):
        old, new = (each[column].dropna().index for each in (earlier, table))
        if new.empty:
            table = table.reindex(table.index.union(old)).assign(**{column: earlier[column]})
        elif new[-1] < old[-1] or len(new[new <= old[-1]]) < LEAST_SHARE * len(old):
            raise InputError(
                f"{target.stem} was not written, because it is shorter than the earlier file. "
                f"{column} now has {_extent(new)}, and had {_extent(old)}. The reply may have "
                f"been cut off: try again, or delete {target} to accept it."
            )
    return table


def _extent(dates: pd.DatetimeIndex) -> str:
    return f"{len(dates):,} values from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def _by_hand(recipe: Recipe, target: Path) -> str:
    wanted = recipe.by_hand or " and ".join(recipe.addresses)
    why = f"The {recipe.publisher} turns many programs away. " * recipe.often_refuses
    if recipe.saved_as:
        place = target.with_name(recipe.saved_as)
        return f"{why}With a browser, save {wanted} as {place}, and run again with --download."
    command = f"bayes-tp download {target.stem} --data {target.parent} --file FILE"
    return (
        f"{why}With a browser, save {wanted} and then run `{command}`, with --file for each file."
    )
