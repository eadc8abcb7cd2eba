"""The benchmarks' data, and a fair way to time calls against each other."""

import shutil
import subprocess
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
DATES, HORIZON = 119, 4
STUDIES = ("vo_2014", "vo_2014_cir", "fung_mitnick_remolona_1999", "evans_3")
FAMILIES = {
    "ForwardPremium": None,
    "ForwardPanel": "australia_panel",
    "TimeVaryingRegression": "vo_2014",
    "CIR": "vo_2014_cir",
    "TwoCountry": "fung_mitnick_remolona_1999",
    "RealNominal": "evans_2",
    "GaussianAffine": "us_ten_year",
}
SAMPLER, SEEDS = {"draws": 1000, "tune": 500, "chains": 2, "target_accept": 0.9}, (1, 2)
# Rounded estimates from US yields since 1961.
AFFINE = {
    **{"phi_q": 1.0, "gap_q": [0.038, 0.01], "drift_q": 0.012, "h": 0.02},
    **{"vol": [0.33, 0.23, 0.08], "lean": [-0.22, 0.07, 0.0], "mean_level": 5.0},
    **{"mean_shape": [0.8, -0.13], "speed": [0.007, 0.036, 0.1]},
    **{"tilt": [-0.17, 0.09, 0.17], "turn": [-0.26, 0.16, -0.19]},
}


def blank(dates: int, *columns: Any) -> Any:
    """Any plausible monthly rates: only their labels matter."""
    import pandas as pd

    values = np.random.default_rng(0).uniform(3, 7, (dates, len(columns)))
    return pd.DataFrame(values, pd.date_range("1700", periods=dates, freq="ME", unit="s"), columns)


def simulated_curve(dates: int) -> tuple[Any, dict[str, Any]]:
    import bayes_tp as tp

    yields = tp.GaussianAffine(blank(dates, *range(12, 121, 12))).simulate(AFFINE, seed=1).data
    return tp.GaussianAffine(yields), AFFINE


def returns() -> Any:
    import bayes_tp as tp

    curve = tp.datasets.us_zero_curve()
    return tp.excess_forward_returns(curve, HORIZON, tenor=1, interpolate=True).iloc[-DATES:]


def model_of(name: str, folder: Path) -> Any:
    """A study's model. "evans_3" is Evans's with three regimes, and so on."""
    from bayes_tp import RealNominal
    from bayes_tp.studies import study

    if name in ("evans_1", "evans_2", "evans_3"):
        curves = model_of("evans_2003", folder)._spec.arguments
        return RealNominal(**curves, regimes=int(name[-1]), exact=36)
    return study.Study.of(study.read(study.find(name))).build(study.data_folder(folder))


def euro_yields(folder: Path) -> Any:
    """The euro area's AAA curve, at the maturities of the US studies."""
    import bayes_tp as tp
    from bayes_tp.studies import study

    months, table = [3, 6, 12, 24, 36, 60, 84, 120], study.data_folder(folder) / "ea_zero.csv"
    return tp.read_rates(table)[[f"m{n}" for n in months]].set_axis(months, axis=1)


def lowest_so_far(yields: Any) -> Any:
    """A lower bound that is known in real time: zero, until some yield has been below that."""
    return yields.min(axis=1).cummin().clip(upper=0)


def family_model(family: str, folder: Path, dates: int | None = None) -> Any:
    """The model of the family's study, on all its dates or the first few."""
    import bayes_tp as tp

    if not (name := FAMILIES[family]):
        return tp.ForwardPremium(returns(), HORIZON, "regime_ar1", "switching")
    model = model_of(name, folder)
    if dates is None:
        return model
    last, arguments = model.data.index[dates - 1], model._spec.arguments or {"yields": model.data}
    return model._rebuild({name: data[:last] for name, data in arguments.items()}, {})


def copy_of(commit: str | None, folder: Path) -> Path:
    """The commit's files, or those of the working tree."""
    folder.mkdir()
    if commit:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        return folder
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def gradient_call(model: Any, engine: str = "fused", base: Any = None) -> Callable[[], Any]:
    """The log-density and gradient that nutpie calls, at base values or the priors' centre."""
    from bayes_tp.estimation.mcmc.callbacks import Callbacks
    from bayes_tp.estimation.mcmc.target import Target

    target = Target(model._spec, model.priors, engine)
    if base is None:
        point = np.median(target.draw_prior_points(999, np.random.default_rng(0)), axis=0)
    else:
        point = target.to_unconstrained(base)
    size = target.size
    return nutpie_call(Callbacks(target.program, np.zeros(size), np.eye(size), point).model())


def nutpie_call(compiled: Any) -> Callable[[], Any]:
    """The C function of one of nutpie's compiled models, at its starting point."""
    function, size = compiled.compiled_logp_func.ctypes, compiled.n_dim
    arrays = compiled.initial_point_func(0), np.empty(size), np.empty(1), compiled.user_data
    kinds = function.argtypes[1:]
    pointers = [array.ctypes.data_as(kind) for array, kind in zip(arrays, kinds, strict=True)]

    def call() -> int:
        return function(compiled.n_dim, *pointers)

    assert call() == 0, "the log-density is not finite"
    return call


def microseconds(call: Callable[[], Any], repeat: int = 100) -> float:
    """The best of many short trials, which other work on the machine disturbs least."""
    return min(timeit.repeat(call, number=20, repeat=repeat)) / 20 * 1e6


def partial_autocorrelations(theta: Any) -> np.ndarray:
    """Of a moving average: the Durbin-Levinson recursion, run backwards."""
    theta, partial = np.array(theta), []
    while len(theta):
        partial.insert(0, last := theta[-1])
        theta = (theta[:-1] - last * theta[:-1][::-1]) / (1 - last**2)
    return np.array(partial)


def mle_milliseconds(fit: Callable[[int, int], Any]) -> dict[str, float]:
    """For each start of `fit(starts, seed)`, which ends with standard errors at the best peak."""
    many = timeit.timeit(lambda: fit(32, 0), number=1)
    single = timeit.timeit(lambda: [fit(1, seed) for seed in range(32)], number=1)
    return {"mle_32": 1e3 * many / 32, "mle_1": 1e3 * single / 32}
