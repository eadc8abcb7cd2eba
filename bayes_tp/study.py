"""Study files: the data, the model, the way to fit it and any published estimates, in TOML."""

import datetime
import math
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, StrictInt, ValidationError, field_validator

from bayes_tp.data.source import Source
from bayes_tp.errors import InputError, one_of

_PACKAGE = Path(__file__).parent
# A wheel carries the studies inside the package; a checkout keeps them beside it.
BUNDLED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def checked(cls, content: dict[str, Any], origin: str = "") -> Self:
        """Like pydantic's validation, with one plain message for a mistake."""
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            # A misspelt key also shows as a missing one, which says less.
            first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise InputError(f"{origin}{': ' * bool(origin)}{_plain(first, cls)}") from None


class ModelOptions(Table):
    family: Literal["ForwardPremium"] = "ForwardPremium"
    horizon: StrictInt
    premium: str = "ar1"
    volatility: str = "constant"


class FitOptions(Table):
    """A setting left out keeps the default of `sample` or `mle`."""

    method: Literal["nuts", "mle"] = "nuts"
    seed: StrictInt | None = None
    starts: StrictInt | None = None
    draws: StrictInt | None = None
    tune: StrictInt | None = None
    chains: StrictInt | None = None
    target_accept: float | None = None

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
    sources: dict[str, Source] = {}
    series: dict[str, Column] = {}
    events: dict[str, Event] = {}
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
    data: Source
    model: ModelOptions
    priors: dict[str, dict[str, Any]] = {}
    fit: FitOptions = FitOptions()
    replication: Replication | None = None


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


def _plain(error: Any, root: type[BaseModel]) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return f"The key {key!r} is missing."
    if error["type"] == "extra_forbidden":
        *tables, unknown = error["loc"]
        where = f" in [{'.'.join(map(str, tables))}]" if tables else ""
        try:
            one_of(f"key{where}", unknown, _keys(root, tables))
        except InputError as reason:
            return str(reason)
    return f"{key} cannot be {error['input']!r}: {error['msg'][0].lower()}{error['msg'][1:]}."


def _keys(table: Any, path: list[Any]) -> list[str]:
    """The keys of the table at a path, seen through any list, dict or optional around it."""
    for step in path:
        if isinstance(table, type) and issubclass(table, BaseModel):
            table = table.model_fields[step].annotation
        else:
            table = table.__args__[-1]
        if type(None) in getattr(table, "__args__", ()):
            table = table.__args__[0]
    return list(table.model_fields)
