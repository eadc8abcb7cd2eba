"""A study's data, some or all of which a user may not have."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tp.data.download import catalogue
from bayes_tp.data.reading import read_rates
from bayes_tp.data.spec import DataSpec, returns, series
from bayes_tp.errors import InputError, one_of
from bayes_tp.studies.study import Replication

MAIN = "data"  # the name of the study's own [data] table among its sources
MIN_COVERAGE = 0.9  # of the months asked for; a shorter sample would be another study
MIN_LATER_MONTHS = 60  # for a refit to the years after a paper


class Unavailable(Exception):
    """Part of a replication cannot be done. Each argument is a reason, with its cure."""


class Inputs:
    def __init__(
        self, main: DataSpec | dict[str, DataSpec], paper: Replication, folder: Path | None
    ) -> None:
        self._sources = ({MAIN: main} if isinstance(main, DataSpec) else {}) | paper.sources
        self._feeds = ({} if isinstance(main, DataSpec) else main) | paper.feeds
        self._series, self._folder = paper.series, folder
        self._tables: dict[Path, pd.DataFrame] = {}
        self.used: dict[str, str] = {}  # what was read, in words, by name

    def source(self, name: str = MAIN) -> DataSpec:
        return self._sources[one_of("table of [replication.sources]", name, self._sources)]

    def table(self, name: str = MAIN) -> pd.DataFrame:
        """A source's whole file, as quoted."""
        source = self._feeds.get(name) or self.source(name)
        if not isinstance(source.file, Path):
            raise InputError(f"A replication reads files: give the source {name!r} one `file`.")
        return self._read(
            source.file,
            source.sheet,
            date_order=source.date_order,
            decimal=source.decimal,
            encoding=source.encoding,
        )

    def returns(self, horizon: int, name: str = MAIN, to_end: bool = False) -> pd.Series:
        """With `to_end`, they run on past the source's `end`, as far as its file goes."""
        source = self.source(name).model_copy(update={"end": None} if to_end else {})
        self.table(name)  # a file that cannot be read is a mistake, and not merely missing data
        try:
            excess = returns.at_horizon(source, horizon, self._folder or Path())
        except InputError as error:
            raise Unavailable(f"{source.file} does not serve. {error}") from None
        if source.start and source.end:
            months = pd.period_range(*source.window, freq="M")
            if excess.count() < MIN_COVERAGE * len(months):
                raise _too_short(str(source.file), Path(str(source.file)), excess, months)
        if to_end and len(excess) < len(self.returns(horizon, name)) + MIN_LATER_MONTHS:
            raise Unavailable(f"{source.file} ends soon after the paper's sample.")
        self.used.setdefault(name, returns.describe(source))
        return excess

    def feed(self, name: str, **replaced: Any) -> Any:
        """A table under [data] or [replication.feeds], with some of its keys replaced."""
        feed = self._feeds[one_of("table of [data] or [replication.feeds]", name, self._feeds)]
        table = self.table(name)
        try:
            values = series.taken_from(feed.model_copy(update=replaced), table)
        except InputError as error:
            raise Unavailable(f"{feed.file} does not serve. {error}") from None
        if feed.start and feed.end and not replaced:
            months = pd.period_range(*feed.window, freq="M")
            covered = values.dropna(how="all").index.to_period("M").unique()
            if len(covered) < MIN_COVERAGE * len(months):
                dated = pd.Series(0, covered.to_timestamp())
                raise _too_short(str(feed.file), Path(str(feed.file)), dated, months)
        words = series.describe(feed)
        self.used[name] = words[0].upper() + words[1:]
        return values

    def series(self, name: str, months: pd.PeriodIndex) -> pd.Series:
        """A column of [replication.series], which must have a value in each of `months`."""
        entry = self._series[one_of("key of [replication.series]", name, self._series)]
        table = self._read(entry.file)
        if entry.column not in table:
            raise Unavailable(f"{entry.file} has no column {entry.column!r}. {_cure(entry.file)}")
        column = table[entry.column].dropna()
        if not months.isin(column.index.to_period("M")).all():
            raise _too_short(f"{entry.column} in {entry.file}", entry.file, column, months)
        self.used[name] = f"The column {entry.column} of {entry.file}."
        return column[column.index.to_period("M").isin(months)].rename(name)

    def _read(
        self,
        file: Path,
        sheet: str | int | tuple[str | int, ...] | None = None,
        **options: str | None,
    ) -> pd.DataFrame:
        if self._folder is None:
            raise Unavailable(f"{file} is needed, and no --data folder was given. {_cure(file)}")
        path = self._folder / file.expanduser()
        if not path.is_file():
            raise Unavailable(f"{file} is not in the data folder. {_cure(file)}")
        if (key := path / str(sheet)) not in self._tables:
            self._tables[key] = read_rates(path, sheet, **options)
        return self._tables[key]


def _too_short(what: str, file: Path, values: pd.Series, months: pd.PeriodIndex) -> Unavailable:
    count = values.dropna().index.to_period("M").isin(months).sum()
    return Unavailable(
        f"{what} gives {count} of the {len(months)} months from {months[0]} to {months[-1]}. "
        f"{_cure(file)} If that copy is as short, add the missing months by hand."
    )


def _cure(file: Path) -> str:
    for entry in catalogue():
        if entry.name == file.stem:
            by_hand = "" if entry.automatic else ", which says what to fetch by hand"
            return f"Get it with `bayes-tp download {entry.name} --data DIR`{by_hand}."
    return "Put it in the folder given as --data."
