"""The errors and warnings that are meant for users."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """A mistake that the user can mend. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """The data was used, but something about it deserves a look."""


class FitWarning(UserWarning):
    """A fit finished, but part of it should not be taken at face value."""


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {name} {value!r}: choose from {', '.join(choices)}.{hint}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")


@contextmanager
def recorded_warnings(category: type[Warning], show: bool = True) -> Iterator[list[str]]:
    """Collect the messages of one category of warning, each once."""
    messages: list[str] = []
    with warnings.catch_warnings(action="always", category=category):
        usual = warnings.showwarning

        def record(message: Any, kind: type[Warning], *place: Any) -> None:
            ours = issubclass(kind, category)
            if not ours or (show and str(message) not in messages):
                usual(message, kind, *place)
            if ours and str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = record  # type: ignore[assignment]
        yield messages
