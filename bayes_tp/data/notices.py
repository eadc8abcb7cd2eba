"""Word and deliver what the data code has to tell a user."""

import inspect
import warnings
from collections.abc import Iterable

from bayes_tp.errors import DataWarning


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the caller's line, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayes_tp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def option(key: str) -> str:
    """An option under both of its names: in Python or a study file, and on the command line."""
    return f"`{key}` (--{key.replace('_', '-')})"


def listed(items: Iterable[object], most: int = 6) -> str:
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
