"""Open a saved fit."""

import warnings
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from bayes_tp.errors import DataWarning, InputError
from bayes_tp.families.averaging.results import Average
from bayes_tp.results import container
from bayes_tp.toolkit.family import FAMILIES, USER_PREFIX


def load(path: str | PathLike[str]) -> Any:
    """Open a saved fit. No code is unpickled or imported.

    Args:
        path: A file that `fit.save` wrote, in this release or an earlier one.

    Returns:
        The fit, with its model and data, or the average with all its members.
    """
    header, groups = container.read(Path(path))
    if header["model"]["family"] == Average.__name__:
        return Average._from_contents(header, groups, partial(_restore_fit, path))
    return _restore_fit(path, header, groups)


def _restore_fit(path: str | PathLike[str], header: dict[str, Any], groups: dict[str, Any]) -> Any:
    record, settings = header["model"], header["fit"]
    # Early releases saved a user's subclass of a built-in family without the prefix.
    family = FAMILIES.get(record["family"]) or FAMILIES.get(USER_PREFIX + record["family"])
    if family is None:
        if record["family"].startswith(USER_PREFIX):
            raise InputError(
                f"{path} holds a fit of {record['family'].removeprefix(USER_PREFIX)}, a family "
                "that a user wrote. Define or import that class in Python first, or name its "
                "file with --module on the command line."
            )
        raise InputError(
            f"{path} holds a {record['family']} model, which is newer than this release. "
            "Upgrade bayes_tp. If that is a class of your own, define or import it first."
        )
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = family._from_record(record, groups.pop("data"))
    kind = {each.method: each for each in model._fits}[settings.pop("method")]
    return kind(model, groups, settings)
