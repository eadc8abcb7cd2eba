"""Each yield family at known parameters, with data simulated from it."""

import numpy as np
import pandas as pd
import xarray as xr

import bayes_tp as tp
from bayes_tp.families.curve.builder import Measure
from bayes_tp.studies import study

REGRESSION = {"sigma_e": 0.1, "sigma_alpha": 0.05, "sigma_beta": 0.01}
CIR = {"kappa": 0.3, "theta": 0.05, "sigma": 0.06, "lam": -0.1, "h": [0.1, 0.05, 0.15]}
TWO_COUNTRY = {
    **{"phi_home": 0.95, "phi_q_home": 0.97, "mean_home": 3.0, "vol_home": 0.15},
    **{"phi_real": 0.98, "phi_q_real": 0.99, "mean_real": 2.5, "vol_real": 0.12},
    **{"phi_foreign": 0.9, "phi_q_foreign": 0.94, "mean_foreign": 4.0, "vol_foreign": 0.2},
    **{"phi_q_shift": 0.0003, "h": [0.1, 0.05, 0.1, 0.2], "h_inflation": [1.5]},
}
REAL_NOMINAL = {
    **{"phi_m": [1.0, 3.0, 5.0], "phi_p": [6.0, 3.0, 4.5], "rho": [-0.3, -0.8, 0.2]},
    **{"alpha_m": [0.9, 0.95, 0.92], "alpha_p": [0.96, 0.93, 0.9], "alpha_pm": [0.02, 0.0, 0.04]},
    **{"omega_m": [0.4, 0.7, 0.3], "omega_p": [0.3, 0.5, 0.7]},
    **{"stay": [0.9, 0.95, 0.975], "onward": [0.4, 0.5, 0.7]},
    **{"lam_m": [-200.0, 50.0, -400.0], "lam_p": [-10.0, 5.0, 2.0]},
}
PANEL = {
    **{"mean": [0.1, 0.2, 0.35], "phi": [0.93, 0.7], "sigma_v": [0.12, 0.08], "power": 0.8},
    **{"sigma_near": 0.15, "sigma_far": 0.3, "rho": 0.5, "decay": 0.6, "h": [0.04, 0.03, 0.05]},
}
AFFINE = {
    **{"phi_q": 0.997, "gap_q": [0.04, 0.08], "drift_q": 0.02, "h": 0.04, "h_survey": [0.3, 0.2]},
    **{"vol": [0.3, 0.2, 0.08], "lean": [-0.2, 0.1, 0.05], "mean_level": 4.0},
    **{"mean_shape": [1.0, -0.1], "speed": [0.02, 0.05, 0.15]},
    **{"tilt": [-0.2, 0.1, 0.2], "turn": [-0.2, 0.15, 0.1]},
    **{"phi_survey": [0.8, 0.95], "trend_vol": 0.08},
}

ERROR_CORRECTION = {
    **{"mean_slope": 1.0, "mean_curvature": -0.1, "adjustment": [0.004, -0.003]},
    **{"speed_level": 0.01, "phi_momentum": 0.7, "share_momentum": 0.6},
}

BREAKEVEN = {
    **{"h_real": 0.03, "inflation_base": 1.2, "inflation_weight": [0.3, -0.15, 0.1]},
    **{"phi_inflation": 0.96, "phi_q_inflation": 0.99, "vol_inflation": 0.1, "h_inflation": 2.0},
    **{"mean_liquidity": 0.5, "phi_liquidity": 0.9, "vol_liquidity": 0.3},
    **{"phi_q_liquidity": 0.96, "drift_q_liquidity": 0.03},
}


MACRO = {
    **{"vol_macro_prices": 0.15, "mean_macro_prices": 2.0, "speed_macro": [0.08, 0.2]},
    **{"vol_macro_jobs": 80.0, "mean_macro_jobs": 150.0},
    "lean_macro": [0.3, -0.1, 0.2, 0.1, -0.2, 0.1, 0.1],
    "tilt_macro": [-0.2, 0.1, 0.1, -0.1, 0.2, 0.1, -0.1],
    "turn_macro": [0.4, -0.3, 0.3, -0.2, 0.1, 0.2, 0.1],
}


def blank(n, *maturities):
    """Any plausible rates: only their dates and labels matter."""
    dates = pd.date_range("1950-01-31", periods=n, freq="ME")
    values = np.random.default_rng(0).uniform(3, 7, (n, len(maturities)))
    return pd.DataFrame(values, dates, maturities)


def regression(n=60, seed=0, lag=1):
    forward = 5 + (blank(n, 3)[3] - 5).ewm(alpha=0.3).mean() * 3
    truth = tp.TimeVaryingRegression(forward, forward, lag).simulate(REGRESSION, seed)
    spot = (truth.data + 4).drop(truth.data.index[7])
    return tp.TimeVaryingRegression(spot, forward, lag), REGRESSION, truth


def cir(n=60, seed=0):
    yields = blank(n, 3, 24, 120)
    yields.iloc[:5, 2] = yields.iloc[9] = np.nan
    truth = tp.CIR(yields).simulate(CIR, seed)
    return tp.CIR(truth.data), CIR, truth


def curves_of(data, *names):
    return [data.filter(like=name).rename(columns=lambda x: x.split("_")[1]) for name in names]


def real_nominal(n=60, seed=0, regimes=2, index=False, **options):
    prices = {"price_index": 100 * np.exp(blank(n, 1)[1].cumsum() / 1200)} if index else {}
    model = tp.RealNominal(blank(n, 6, 24, 60), blank(n, 6, 24, 60), regimes, **options, **prices)
    params = sized_for(model, REAL_NOMINAL | {"h": [0.05] * 6, "psi": 0.5, "h_inflation": 2.0})
    truth = model.simulate(params, seed)
    if index:
        own_month = truth.data["inflation"].shift(-options.get("publication_lag", 1))
        prices = {"price_index": 100 * np.exp(own_month.fillna(0).cumsum() / 1200)}
    curves = curves_of(truth.data, "nominal", "real")
    return tp.RealNominal(*curves, regimes, **options, **prices), params, truth


def two_country(n=60, seed=0):
    given = blank(n, 12, 120), blank(n, 24, 60)[6:], blank(n, 1)[1]
    truth = tp.TwoCountry(*given).simulate(TWO_COUNTRY, seed)
    home, foreign = curves_of(truth.data, "home", "foreign")
    return tp.TwoCountry(home, foreign, truth.data["inflation"]), TWO_COUNTRY, truth


def sized_for(model, values):
    sizes = {each.name: len(each.labels) for each in model._spec.parameters}
    return {k: values[k][:size] if np.ndim(values[k]) else values[k] for k, size in sizes.items()}


def panel(n=60, seed=0, horizons=(1, 2, 4), factors=2, loading="power"):
    """With a gap, a ragged end, and forwards that fit the returns."""
    returns = blank(n, *horizons) - 5
    returns.iloc[5, 1] = np.nan
    for horizon in horizons:
        returns.loc[returns.index[-horizon:], horizon] = np.nan
    model = tp.ForwardPanel(returns[:-1], factors, loading)
    params = sized_for(model, PANEL)
    truth, spot = model.simulate(params, seed), blank(n + max(horizons), 1)[1]
    forwards = pd.DataFrame({h: spot.shift(-h)[:n] for h in horizons})
    forwards += truth.data.reindex(forwards.index).fillna(0.2)
    return tp.ForwardPanel(truth.data, factors, loading, forwards), params, truth


def affine(n=60, seed=0, factors=3, surveys=False, trend=False):
    yields = blank(n, 3, 12, 36, 60, 120)
    yields.iloc[:5, 4] = yields.iloc[9] = yields.iloc[-1, 0] = np.nan
    forecasts = blank(n, "12-15", "0-120")[::3] if surveys else None
    model = tp.GaussianAffine(yields, factors, forecasts, trend=trend)
    params = sized_for(model, AFFINE)
    truth = model.simulate(params, seed)
    forecasts = curves_of(truth.data, "survey")[0] if surveys else None
    return tp.GaussianAffine(truth.data.iloc[:, :5], factors, forecasts, trend=trend), params, truth


def ensemble_member(name, n=60, surveys=True):
    """With its parameters."""
    model = tp.Ensemble(**affine(n, surveys=surveys)[0]._spec.arguments)._members[name]
    return model, sized_for(model, AFFINE | ERROR_CORRECTION)


def shadow_rate(n=60, seed=0, factors=2, surveys=True, lower_bound=None):
    """Its shadow rate is centred near the bound."""
    like = affine(n, seed, factors, surveys, trend=surveys)[0]._spec
    model = tp.ShadowRate(**like.arguments, **like.options, lower_bound=lower_bound)
    params = sized_for(model, AFFINE | {"mean_level": 0.5, "lower_bound": 0.1})
    truth = model.simulate(params, seed)
    forecasts = curves_of(truth.data, "survey")[0] if surveys else None
    given = {"yields": truth.data.iloc[:, :5], "surveys": forecasts, "lower_bound": lower_bound}
    return tp.ShadowRate(**given, **like.options), params, truth


def with_macro(n=60, seed=0, make=affine, names=("prices", "jobs"), **options):
    """Another example with macro series: one starts late, and the other is quarterly."""
    like, params, _ = make(n, seed, **{"factors": 2} | options)
    macro = blank(n, *names)
    macro.iloc[:3, 0] = macro.iloc[-1, 0] = np.nan
    if n >= 36:
        macro.iloc[np.arange(n) % 3 != 1, -1] = np.nan
    model = like._rebuild({**like._spec.arguments, "macro": macro}, {})
    params = sized_for(model, MACRO | params)
    truth = model.simulate(params, seed)
    given = {**like._spec.arguments, "macro": truth.data[[*names]]}
    if "yields" in given:
        given["yields"] = truth.data.iloc[:, :5]
    return like._rebuild(given, {}), params, truth


def index_of(published, lag=1):
    """The price index behind some published inflation. Its last `lag` months are made up."""
    return 100 * np.exp(published.shift(-lag).fillna(2.0).cumsum() / 1200)


def breakeven(n=60, seed=0, factors=2, surveys=True, **options):
    """Its real yields start later, and are ragged."""
    nominal, real = blank(n, 3, 12, 60, 120), blank(n, 24, 60, 120)[4:] - 2
    real.iloc[::4, 0] = np.nan
    forecasts = blank(n, "12-15", "inflation 0-60")[::3] if surveys else None
    options |= {"factors": factors, "seasonal": False}
    model = tp.Breakeven(nominal, real, index_of(blank(n, 1)[1]), forecasts, **options)
    params = sized_for(model, AFFINE | BREAKEVEN)
    truth = model.simulate(params, seed)
    index = index_of(truth.data["inflation"], options.get("publication_lag", 1))
    forecasts = truth.data.filter(like="survey_").rename(columns=lambda x: x[7:])
    curves = curves_of(truth.data, "nominal", "real")
    return tp.Breakeven(*curves, index, forecasts if surveys else None, **options), params, truth


def daily_affine(months=18, seed=0, trend=False):
    """With gaps, and ten weekdays of a month that is not over."""
    monthly, params, _ = affine(months + 1, seed, trend=trend)
    ends = monthly.data.interpolate().bfill()
    yields = ends.asfreq("D").interpolate().reindex(pd.bdate_range("1950-01-16", ends.index[-1]))
    yields = yields.bfill()[: len(yields[: ends.index[-2]]) + 10]
    yields += np.random.default_rng(seed).normal(0, 0.03, yields.shape)
    yields.iloc[33, 2:] = yields.iloc[50] = np.nan
    return tp.GaussianAffine(yields, trend=trend), params, None


EXAMPLES = {
    "regression": regression,
    "cir": cir,
    "two_country": two_country,
    "real_nominal": real_nominal,
    "panel": panel,
    "affine": affine,
    "surveys": lambda n=60, seed=0: affine(n, seed, factors=2, surveys=True),
    "trend": lambda n=60, seed=0: affine(n, seed, factors=2, surveys=True, trend=True),
    "shadow_rate": shadow_rate,
    "breakeven": breakeven,
    "macro": with_macro,
}


def at(model, params):
    """A fit whose estimates are the given values, with small errors. It compiles nothing."""
    spec = model._spec
    estimate = np.hstack([np.ravel(value) for value in spec.check_values(params).values()])
    cov = ("parameter", "other"), np.diag((1e-3 * estimate) ** 2)
    results = {"estimate": ("parameter", estimate), "cov": cov, "robust_cov": cov}
    results |= {"loglik": model.loglik(params), "loglik_by_start": ("start", [0.0, 0.0])}
    settings = {"seed": 1, "starts_agreeing": 2, "notes": [""] * len(estimate)}
    return model._fits[0](model, {"mle": xr.Dataset(results, {"parameter": spec.labels})}, settings)


def factor_dynamics(model, params, priced):
    """Their drift, transition and Cholesky factor, and the short rate's intercept and slope."""
    builder = model._build(model.checked_params(params))
    _, (drift, transition, _) = builder.find_dynamics(
        ["factors"], Measure.Q if priced else Measure.P
    )
    rate, chol = builder.rates["short_rate"].now, builder.blocks["factors"].shocks["factors"]
    return drift, transition, chol, rate.intercept, rate.loadings["factors"]


def of_study(name, data_dir):
    return study.Study.of(study.read(study.find(name))).build(data_dir / "tidy")
