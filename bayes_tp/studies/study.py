"""Study files: the data, the model, the way to fit it and any published estimates, in TOML."""

import datetime
import inspect
import json
import math
import tomllib
from pathlib import Path
from typing import Any, Literal

from pydantic import (
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    field_validator,
    model_validator,
)

from bayes_tp.batch.store import digest_text
from bayes_tp.data.screening import Screen
from bayes_tp.data.spec import (
    DataSpec,
    ForReference,
    ForReturns,
    ForSeries,
    curves,
    returns,
    series,
)
from bayes_tp.errors import InputError, one_of
from bayes_tp.studies import family_names
from bayes_tp.studies.validation import Table

FORWARD_PREMIUM, ENSEMBLE = "ForwardPremium", "Ensemble"

# A wheel carries the studies inside the package; a checkout keeps them beside it.
_IN_WHEEL = Path(__file__).with_name("bundled")
BUNDLED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "models"


class ModelOptions(Table):
    family: Literal["ForwardPremium"] = "ForwardPremium"
    horizon: StrictInt
    premium: str = "ar1"
    volatility: str = "constant"
    screen: StrictBool = True


class PanelOptions(Table):
    family: Literal["ForwardPanel"]
    horizons: list[StrictInt]
    factors: StrictInt = 1
    loading: str = "sqrt"
    screen: StrictBool = True


class FamilyOptions(Table):
    """Any other family's name and keyword arguments, which the family itself checks."""

    model_config = ConfigDict(frozen=True, extra="allow")
    family: str
    screen: StrictBool = True


class FitOptions(Table):
    """A setting left out keeps the default of `sample` or `mle`."""

    method: Literal["nuts", "mle"] = "nuts"
    seed: StrictInt | None = None
    starts: StrictInt | None = None
    draws: StrictInt | None = None
    tune: StrictInt | None = None
    chains: StrictInt | None = None
    target_accept: float | None = None
    exact: StrictBool | None = None
    paths: StrictInt | None = None

    def among(self, *names: str) -> dict[str, Any]:
        return self.model_dump(include=set(names), exclude_none=True)


class Published(Table):
    value: float
    se: float | None = None


class Column(Table):
    file: Path
    column: str


class Event(Table):
    date: datetime.date
    description: str = ""


class Replication(Table):
    """What `bayes-tp replicate` needs beyond the study's own fit."""

    paper: str
    citation: str = ""
    sources: dict[str, ForReturns] = Field(default_factory=dict)
    feeds: dict[str, ForSeries] = Field(default_factory=dict)
    series: dict[str, Column] = Field(default_factory=dict)
    events: dict[str, Event] = Field(default_factory=dict)
    published: dict[str, dict[str, Published]]

    @field_validator("published", mode="before")
    @classmethod
    def _numbers_or_pairs(cls, groups: Any) -> Any:
        if not isinstance(groups, dict) or not all(isinstance(g, dict) for g in groups.values()):
            raise InputError(
                'Published figures come in named groups, such as "table 1" = { phi = [0.8, 0.1] }.'
            )
        return {
            group: {name: _published(f"{group}: {name}", given) for name, given in figures.items()}
            for group, figures in groups.items()
        }


class Study(Table):
    title: str = "Term premium estimates"
    description: str = ""
    max_age_days: StrictInt | None = Field(default=None, ge=0)  # of its last date, or else it warns
    data: Any
    model: Any
    priors: dict[str, Any] = Field(default_factory=dict)
    fit: FitOptions = FitOptions()
    references: dict[str, ForReference] = Field(default_factory=dict)  # to set beside our results
    # By name, series and period, such as "7 to 24" months ahead.
    scenarios: dict[str, dict[str, dict[str, StrictFloat]]] = Field(default_factory=dict)
    replication: Replication | None = None

    @field_validator("references")
    @classmethod
    def _one_column_each(cls, references: dict[str, Any]) -> dict[str, Any]:
        for name, each in references.items():
            if not each.column:
                raise InputError(f"The reference {name!r} needs the `column` of its estimates.")
        return references

    @classmethod
    def of(cls, content: dict[str, Any], origin: str = "") -> "Study":
        """The kind of study that the family calls for."""
        model = content.get("model")
        family = (
            model.get("family", FORWARD_PREMIUM) if isinstance(model, dict) else FORWARD_PREMIUM
        )
        if family_names.checked(family) == FORWARD_PREMIUM:
            return ReturnsStudy.checked(content, origin)
        if family == "ForwardPanel":
            return PanelStudy.checked(content, origin)
        data = content.get("data")
        if isinstance(data, dict) and not all(
            isinstance(each, dict) or are_tables(each) for each in data.values()
        ):
            own = family_names.IMPORTED.get(family)
            if not own or len(names := own._list_data_arguments()) > 1:
                raise InputError(
                    f"{origin}: a {family} takes a table for each of its data arguments, such as "
                    f"[data.{names[0] if own else 'yields'}], and no keys directly under [data]."
                )
            content = content | {"data": {names[0]: data}}
        return SeriesStudy.checked(content, origin)

    def build(self, folder: Path) -> Any:
        """The model. A relative data file is sought in `folder`."""
        raise NotImplementedError

    def fingerprint(self) -> str:
        """Of all that the fit depends on but the data itself, and so of no title or reference.

        Keys that are left out do not count, so that a new release's keys change nothing.
        """
        parts = {"data", "further", "model", "priors", "fit"}
        given = self.model_dump(include=parts, exclude_defaults=True)
        return digest_text(json.dumps(given, default=str, sort_keys=True))

    def tables(self) -> list[DataSpec]:
        """All that the model is made from."""
        return [self.data]

    def describe_data(self) -> str:
        raise NotImplementedError


class ReturnsStudy(Study):
    """A forward premium, whose [data] says how to form excess returns."""

    data: ForReturns
    model: ModelOptions

    def build(self, folder: Path) -> Any:
        screen = Screen(self.model.screen)
        excess, forwards = returns.excess_returns(self.data, [self.model.horizon], folder, screen)
        return self._made(screen, excess.iloc[:, 0].rename("excess_return"), forwards)

    def _made(self, screen: Screen, excess: Any, forwards: Any) -> Any:
        options = self.model.model_dump(exclude={"family", "horizons", "screen"})
        options |= {"priors": self.priors, "forwards": forwards}
        return family_names.named(self.model.family)._from_screened(screen, excess, **options)

    def describe_data(self) -> str:
        return returns.describe(self.data)


class PanelStudy(ReturnsStudy):
    """The same [data], at several horizons. Ready-made returns are in columns h1, h2, ..."""

    model: PanelOptions  # type: ignore[assignment]

    def build(self, folder: Path) -> Any:
        if len(set(horizons := self.model.horizons)) < max(len(horizons), 2):
            raise InputError(f"A panel needs two or more different horizons, not {horizons}.")
        if returns.layout(self.data) == "pair" or self.data.column:
            raise InputError(
                "One column holds one horizon. For a panel give a `curve`, or a file of returns "
                f"with the columns {', '.join(f'h{horizon}' for horizon in horizons)}."
            )
        screen = Screen(self.model.screen)
        excess, forwards = returns.excess_returns(self.data, horizons, folder, screen)
        screen.same_units(f"returns of {self.data.place}", excess.add_prefix("h"))
        return self._made(screen, excess, forwards)


class SeriesStudy(Study):
    """Any other family. Each table under [data] is one of its arguments."""

    data: dict[str, ForSeries]
    model: FamilyOptions
    # A curve written as [[data.NAME]] may have several tables. These are the ones after the first.
    further: dict[str, list[ForSeries]] = Field(default_factory=dict, alias="[data]")

    @model_validator(mode="before")
    @classmethod
    def _first_tables_apart(cls, content: Any) -> Any:
        data = content.get("data")
        several = {k: x for k, x in data.items() if are_tables(x)} if isinstance(data, dict) else {}
        if not several:
            return content
        first, further = ({k: x[rows] for k, x in several.items()} for rows in (0, slice(1, None)))
        return {**content, "data": data | first, "[data]": further}

    def build(self, folder: Path) -> Any:
        screen = Screen(self.model.screen)
        data = {name: curves.read(self._parts(name), folder, screen) for name in self.data}
        return self.given(data, screen)

    def tables(self) -> list[DataSpec]:
        return [each for name in self.data for each in self._parts(name)]

    def _parts(self, name: str) -> list[DataSpec]:
        return [self.data[name], *self.further.get(name, ())]

    def given(self, data: dict[str, Any], screen: Screen | None = None, **replaced: Any) -> Any:
        """The model of this data, with some options replaced. Give any `screen` that it passed."""
        family, options = family_names.named(self.model.family), self.model.model_extra or {}
        takes_data, accepted = family._list_data_arguments(), inspect.signature(family).parameters
        named = {name: x for name, x in accepted.items() if x.kind is not x.VAR_KEYWORD}
        tables = {*takes_data} - {name for name in family._also_options if name not in data}
        keys = ["family", *(name for name in named if name not in (*tables, "priors"))]
        for name in data:
            one_of("table under [data]", name, takes_data)
        # A constructor that takes any keyword checks its options itself.
        for name in options if named == accepted else set(options) & set(named):
            one_of("key in [model]", name, keys)
        for name, each in named.items():
            if name not in {*data, *options, "priors"} and each.default is each.empty:
                place = f"the table [data.{name}]" if name in takes_data else f"{name} in [model]"
                raise InputError(f"A {self.model.family} needs {place}.")
        arguments = {**data, **options, "priors": self.priors, **replaced}
        if self.model.family == ENSEMBLE and arguments.pop("priors"):
            raise InputError("An Ensemble has priors of its own. Leave out [priors].")
        if screen is None and self.model.screen:
            return family(**arguments)
        return family._from_screened(screen or Screen(False), **arguments)

    def describe_data(self) -> str:
        return " ".join(
            f"For {name}: {series.describe(each)}"
            for name in self.data
            for each in self._parts(name)
        )


def are_tables(given: Any) -> bool:
    return isinstance(given, list) and bool(given) and all(isinstance(x, dict) for x in given)


def find(name: str) -> Path:
    """A study by its path, or a bundled one by name."""
    if Path(name).is_file():
        return Path(name)
    bundled = {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}
    if Path(name).name == name and name.removesuffix(".toml") in bundled:
        return bundled[name.removesuffix(".toml")]
    raise InputError(
        f"There is no study {name!r}. Give the path of a TOML file, or one of {', '.join(bundled)}."
    )


def read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, as TOML must be: save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def data_folder(folder: Path) -> Path:
    """Where the tidy files are: in `folder`'s subfolder tidy/ if it has one, or else in itself."""
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {folder}. Give --data the folder that holds the data files, "
            "such as the one that `bayes-tp download` writes to."
        )
    return folder / "tidy" if (folder / "tidy").is_dir() else folder


def _published(quantity: str, given: Any) -> Any:
    if isinstance(given, dict | Published):
        return given
    numbers = given if isinstance(given, list) else [given]
    finite = all(type(each) in (int, float) and math.isfinite(each) for each in numbers)
    if not finite or len(numbers) not in (1, 2) or min(numbers[1:], default=0) < 0:
        raise InputError(
            f"The published figure {quantity!r} must be a number, or [estimate, standard error] "
            f"with an error of zero or more, not {given!r}."
        )
    return dict(zip(("value", "se"), numbers, strict=False))
