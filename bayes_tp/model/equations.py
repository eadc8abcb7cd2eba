"""A family's state-space arrays: checked, given the axes that they leave out, and made a system."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.compat import double_precision
from bayes_tp.errors import InputError, one_of
from bayes_tp.model.frozen import FrozenGraph
from bayes_tp.model.graphs import make_python_function
from bayes_tp.model.stationary import compute_stationary_start
from bayes_tp.statespace.system import Floors, System
from bayes_tp.tensors import Tensor

TINY = 1e-300  # keeps the log of a certain or impossible regime finite
MAX_ITERATIONS = 20
BEFORE = "the regime before"
# For each array: the axes that it may vary along, and then those that it must have.
AXES = {
    "transition": ((BEFORE,), ("states", "states")),
    "shock_cov": ((BEFORE, "regimes"), ("states", "states")),
    "state_intercept": ((BEFORE, "regimes"), ("states",)),
    "loading": (("dates", "regimes"), ("series", "states")),
    "obs_intercept": (("regimes",), ("series",)),
    "noise_variance": (("regimes",), ("series",)),
    "premium_loading": (("dates", "regimes"), ("states",)),
    "premium_intercept": (("dates", "regimes"), ()),
    "switch": ((BEFORE,), ("regimes",)),
    "level_variance": ((), ("states",)),
    "start_probability": ((), (BEFORE,)),
    "start_mean": ((BEFORE,), ("states",)),
    "start_cov": ((BEFORE,), ("states", "states")),
    "transition_pattern": ((), ("states", "states")),
    "floor_bound": (("dates",), ()),
    "floor_intercept": ((), ("floors",)),
    "floor_loading": ((), ("floors", "states")),
    "floor_spread": ((), ("floors",)),
    "floor_weight": ((), ("series", "floors")),
    "floor_iterations": (("dates",), ()),
}
FLOOR_ARRAYS = tuple(f"floor_{name}" for name in Floors._fields)
ZERO_BY_DEFAULT = ("state_intercept", "obs_intercept", "noise_variance", "premium_intercept")
MAY_BE_ONE_NUMBER = (*ZERO_BY_DEFAULT, "level_variance", "start_mean")


@dataclass(frozen=True)
class Equations:
    """It holds no data, so all models with equal equations share one graph.

    A size that is None is left to the arrays themselves, and one graph then serves every size.
    """

    function: Callable[..., Any]
    options: tuple[tuple[str, Any], ...]
    shapes: tuple[tuple[str, tuple[int | None, ...]], ...]  # of the parameters and the inputs
    states: int | None
    series: int | None
    regimes: int
    diffuse: int
    constants: tuple[tuple[str, Hashable], ...] = ()  # found among the parameters, by name

    def __call__(self, params: Mapping[str, Tensor]) -> System[Tensor]:
        given = self._build_arrays(params)
        sizes = self._find_sizes(given, dates=None)
        floors = [pt.atleast_1d(given.pop(name)) for name in FLOOR_ARRAYS if name in given]
        Z = self._add_missing_axes("loading", given.pop("loading"), sizes)
        zeros = {"series": pt.zeros_like(Z[0, 0, :, 0]), "states": pt.zeros_like(Z[0, 0, 0])}
        arrays = {}
        for name, array in {"level_variance": pt.zeros(()), **given}.items():
            if not name.startswith("premium"):
                whole = array if array.ndim else array + zeros[AXES[name][1][0]]
                arrays[name] = self._add_missing_axes(name, whole, sizes)
        T, c, Q = arrays["transition"], arrays["state_intercept"], arrays["shock_cov"]
        switch, g = arrays["switch"] + TINY, arrays["level_variance"]
        start = [arrays.get(f"start_{name}") for name in ("probability", "mean", "cov")]
        if sizes[BEFORE] == 1:
            start[0] = pt.as_tensor(np.ones(1))
        if any(each is None for each in start):
            usual = compute_stationary_start(switch, c, given["transition"], Q, g, self.diffuse)
            start = [x if own is None else own for own, x in zip(start, usual, strict=True)]
        probability: Tensor = start[0]
        return System(
            obs_intercept=arrays["obs_intercept"],
            loading=Z,
            noise_variance=arrays["noise_variance"],
            state_intercept=c,
            transition=T,
            shock_cov=Q,
            level_variance=g,
            log_switch=pt.log(switch),
            start_log_prob=pt.log(probability + TINY),
            start_mean=start[1],
            start_cov=start[2],
            transition_pattern=arrays.get("transition_pattern", pt.ones_like(T[0])),
            diffuse=self.diffuse,
            floors=Floors(*floors) if floors else None,
        )

    @double_precision()
    def freeze(self) -> "Equations":
        """The same, with a function that no later change to a global or shared variable moves."""
        symbols = self._make_symbols()
        given = self._call(symbols)
        if isinstance(given, Mapping):  # any other is refused when it is first used
            arrays = {name: _to_tensor(name, array) for name, array in given.items()}
            return replace(self, function=FrozenGraph(symbols, arrays))
        return self

    def _call(self, params: Mapping[str, Tensor]) -> Any:
        return self.function(_Declared({**params, **dict(self.constants)}), **dict(self.options))

    def _make_symbols(self) -> dict[str, Tensor]:
        return {name: pt.tensor(dtype="float64", shape=shape) for name, shape in self.shapes}

    def at(self, values: Mapping[str, Any]) -> dict[str, Array]:
        """The arrays in NumPy, each with axes that broadcast against its full shape."""
        return {
            name: self._align_axes(name, x) for name, x in self._evaluate_arrays(values).items()
        }

    def check(self, values: Mapping[str, Any], dates: int, where: str, premium: bool) -> None:
        """Name a mistake that shows at these values. If `premium`, its arrays are needed too."""
        given = self._evaluate_arrays(values)
        if premium and "premium_loading" not in given:
            raise InputError("`system` must also return premium_loading.")
        sizes, k = self._find_sizes(given, dates), self.diffuse
        sizes["floors"] = np.size(given.get("floor_spread", ()))
        for name, array in given.items():
            self._check_shape(name, array.shape, sizes)
        arrays = {name: self._align_axes(name, array) for name, array in given.items()}
        T, Z = arrays["transition"], arrays["loading"]

        def require(holds: Any, rule: str) -> None:
            if not np.all(holds):
                raise InputError(f"{rule}. That fails at {where}.")

        for name, x in arrays.items():
            require(np.isfinite(x), f"{name} must be finite")
            if name.endswith("_cov"):
                require(
                    np.allclose(x, x.mT) and np.linalg.eigvalsh(x).min() >= -1e-9 * np.abs(x).max(),
                    f"{name} must be a covariance matrix: symmetric, with no negative eigenvalue",
                )
            elif name.endswith("_variance"):
                require(x >= 0, f"{name} must be zero or more")
            elif name == "floor_spread":
                require(x > 0, f"{name} must be above zero")
            elif name == "floor_iterations":
                require(
                    np.isin(x, range(1, MAX_ITERATIONS + 1)),
                    f"{name} must be a whole number from 1 to {MAX_ITERATIONS}",
                )
            elif name in ("switch", "start_probability"):
                require(
                    x.min() >= 0 and np.allclose(x.sum(axis=-1), 1),
                    f"Each row of {name} must hold probabilities that add up to one",
                )
        pattern = arrays.get("transition_pattern", 1)
        require(T * pattern == T, "transition_pattern must be 1 wherever transition is not zero")
        Z = Z[..., :k].reshape((1,) * (4 - Z.ndim) + (*Z.shape[:-1], k))
        require(
            np.allclose(T[..., :k], np.eye(T.shape[-1], k)) and np.allclose(Z, Z[:, :1]),
            f"With diffuse = {k}, those first states must be random walks that feed no other "
            "state, with the same loading in every regime",
        )
        require(
            {"start_mean", "start_cov"} <= set(arrays)
            or abs(np.linalg.eigvals(T[..., k:, k:])) < 1,
            "The transition must be stationary: narrow the priors, or put any random walks first "
            "and count them in `diffuse`",
        )

    @double_precision()
    def _build_arrays(self, params: Mapping[str, Tensor]) -> dict[str, Tensor]:
        given = self._call(
            {name: _specify_known_shape(params[name], shape) for name, shape in self.shapes}
        )
        if not isinstance(given, Mapping):
            raise InputError(f"`system` must return a dict of arrays, not {type(given).__name__}.")
        defaults = {"switch": [[1.0]]} if self.regimes == 1 else {}
        given = {**dict.fromkeys(ZERO_BY_DEFAULT, 0.0), **defaults, **given}
        arrays = {one_of("array", name, AXES): _to_tensor(name, x) for name, x in given.items()}
        needed = ["transition", "shock_cov", "loading", "switch"]
        if self.regimes > 1 and "switch" in arrays and arrays["switch"].ndim == 1:
            needed += ["start_mean", "start_cov"]
        if any(name in arrays for name in FLOOR_ARRAYS):
            needed += FLOOR_ARRAYS
            arrays.setdefault("floor_iterations", _to_tensor("floor_iterations", 1))
            if self.regimes > 1 or self.diffuse:
                raise InputError("A family with floors must have one regime, and no diffuse state.")
        if missing := [name for name in needed if name not in arrays]:
            raise InputError(f"`system` must also return {' and '.join(missing)}.")
        return arrays

    def _evaluate_arrays(self, values: Mapping[str, Any]) -> dict[str, Array]:
        names, function = _compile_arrays(self)
        with np.errstate(all="ignore"):
            arrays = function(*(values[name] for name, _ in self.shapes))
        return dict(zip(names, arrays, strict=True))

    def _find_sizes(self, given: Mapping[str, Any], dates: int | None) -> dict[str, Any]:
        # With one row of probabilities the regimes are independent, and the last one does not
        # matter.
        before = self.regimes if given["switch"].ndim > 1 else 1
        own = {"states": self.states, "series": self.series, "regimes": self.regimes}
        return own | {BEFORE: before, "dates": dates}

    def _align_axes(self, name: str, array: Any) -> Any:
        """With one regime, an axis in front is by date."""
        varying, needed = AXES[name]
        by_date = (
            self.regimes == 1
            and varying[:2] == ("dates", "regimes")
            and array.ndim == len(needed) + 1
        )
        return array[:, None] if by_date else array

    def _add_missing_axes(self, name: str, array: Tensor, sizes: Mapping[str, Any]) -> Tensor:
        array, axes = self._align_axes(name, array), [axis for part in AXES[name] for axis in part]
        shape = [sizes[axis] for axis in axes]
        absent = [size or 1 for size in shape[: len(axes) - array.ndim]]
        array = pt.shape_padleft(_specify_known_shape(array, shape[len(absent) :]), len(absent))
        ones = [1] * (len(axes) - len(absent))
        return array + np.zeros(absent + ones) if np.prod(absent) > 1 else array

    def _check_shape(self, name: str, found: tuple[int, ...], sizes: Mapping[str, Any]) -> None:
        varying, needed = AXES[name]
        least = tuple(sizes[axis] for axis in needed)
        forms = {
            " and ".join(axes): tuple(sizes[axis] for axis in axes) + least
            for axes in (varying[k:] for k in reversed(range(len(varying))))
        }
        allowed = [least, *forms.values(), *[()] * (name in MAY_BE_ONE_NUMBER)]
        if self.regimes == 1:
            forms = {"dates": (sizes["dates"], *least)} if "dates" in varying else {}
        if found not in [*allowed, *forms.values()]:
            wanted = f"the shape {least}, by {' and '.join(needed)}" if least else "one number"
            others = "".join(f", or {shape} to vary by {axes}" for axes, shape in forms.items())
            raise InputError(f"{name} has the shape {found}. It needs {wanted}{others}.")


class _Declared(dict[str, Tensor]):
    def __missing__(self, name: str) -> Tensor:
        raise InputError(f"`system` reads {name!r}, but `parameters` gives only {', '.join(self)}.")


def _specify_known_shape(tensor: Tensor, shape: Any) -> Tensor:
    """PyTensor broadcasts only axes whose length is known to be one, so tell it what is known."""
    return pt.specify_shape(tensor, shape) if any(size is not None for size in shape) else tensor


def _to_tensor(name: str, array: Any) -> Tensor:
    try:
        if isinstance(array, list | tuple):
            return pt.stack([_to_tensor(name, each) for each in array])
        return pt.as_tensor(array).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


@cache
def _compile_arrays(equations: Equations) -> tuple[list[str], Callable[..., Any]]:
    symbols = equations._make_symbols()
    given = equations._build_arrays(symbols)
    return [*given], make_python_function([*symbols.values()], [*given.values()])
