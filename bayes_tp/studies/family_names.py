"""The families that a study may name: ours, and those in modules that the user has named.

Nothing in a study file or a saved fit leads to an import.
"""

import sys
from importlib import import_module
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import Any

import cloudpickle

from bayes_tp.errors import InputError, one_of

# Known without loading PyMC, so that a mistake is told at once.
BUILT_IN = (
    *("Breakeven", "CIR", "Ensemble", "ForwardPanel", "ForwardPremium", "GaussianAffine"),
    *("RealNominal", "ShadowRate", "TimeVaryingRegression", "TwoCountry"),
)
IMPORTED: dict[str, Any] = {}


def checked(name: object) -> str:
    try:
        return one_of("family", name, [*BUILT_IN, *IMPORTED])
    except InputError as error:
        raise InputError(
            f"{error} For a family of your own, name its file with --module."
        ) from None


def named(name: str) -> Any:
    from bayes_tp import families

    return IMPORTED.get(name) or getattr(families, name)


def import_families(given: str) -> None:
    """Run a user's Python file, or import a module by name, and take the families in it."""
    from bayes_tp.toolkit import Family

    found = {
        each.__name__: each
        for each in vars(_imported(given)).values()
        if isinstance(each, type) and issubclass(each, Family)
        if not each.__module__.startswith("bayes_tp.")
    }
    if not found:
        raise InputError(f"{given} defines no subclass of tp.Family.")
    for name, family in found.items():
        if name in BUILT_IN or IMPORTED.setdefault(name, family) is not family:
            raise InputError(f"There is another family called {name}. Rename the one in {given}.")
        # Workers then need no copy of the file.
        cloudpickle.register_pickle_by_value(sys.modules[family.__module__])


def _imported(given: str) -> ModuleType:
    path, is_file = Path(given).expanduser().resolve(), given.endswith(".py")
    if is_file and not path.is_file():
        raise InputError(f"There is no file {given}.")
    # As when Python runs a script, the modules beside it can be imported, though ours come first.
    sys.path.append(str(path.parent if is_file else Path.cwd()))
    try:
        module = import_module(path.stem if is_file else given)
    except Exception as error:
        own = [x for x in extract_tb(error.__traceback__) if Path(x.filename).stem == path.stem]
        line = f", at line {own[-1].lineno}" if own else ""
        raise InputError(
            f"Importing {given} failed{line}. {type(error).__name__}: {error}"
        ) from None
    if is_file and Path(getattr(module, "__file__", None) or "").resolve() != path:
        raise InputError(f"Python has another module called {path.stem}. Rename {given}.")
    return module
