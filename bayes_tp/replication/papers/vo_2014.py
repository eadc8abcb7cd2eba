"""Vo (2014), section 4: the Australian bill rate and its forward rate, 2002 to 2011."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.estimation import hidden
from bayes_tp.model.base import get_spec
from bayes_tp.replication.figures import by_date, panels
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.forward_premia import Fits
from bayes_tp.replication.inputs import Unavailable
from bayes_tp.replication.run import SINCE, Run
from bayes_tp.report.plots import BLUE, GREY, ORANGE
from bayes_tp.results.bands import compute_moments
from bayes_tp.results.estimate import Filtered
from bayes_tp.results.fit import get_estimate
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.results.mle import MLEFit
from bayes_tp.statespace.kernels.forward import run_filter

FAMILY = "TimeVaryingRegression"
HORIZON = 3
PREMIA = {"constant": "Constant", "random_walk": "Random walk", "ar1": "Mean-reverting"}


def replicate(run: Run) -> None:
    _statistics(run)
    _same_day(run)
    _three_months_before(run)
    _premium_models(run)
    _refit_to_date(run)


def _statistics(run: Run) -> None:
    with run.ledger.section(
        "Table 1: the bill rates",
        "The monthly rates are the paper's own, so they must match to the digits printed. Its "
        "daily rates came from a vendor. Their range equals their maximum, so they include zeros, "
        "which the Reserve Bank's do not. Their 2,468 days fit the sample of the figures, which "
        "we use, and not the end in August 2009 that is printed under the table. Where several "
        "rates are equally common, our mode is the one nearest the paper's.",
        published="table 1",
    ):
        # Calling a quote continuous leaves it as quoted, which is what the table describes.
        for days in 90, 180:
            rates = run.inputs.feed("monthly", column=f"bab_{days}d", quote="continuous")
            _describe(run, f"table 1, monthly {days}", rates, Basis.OWN, within=1e-4)
        for days in 90, 180:
            rates = run.inputs.feed("spot", column=f"bab_{days}d", quote="continuous")
            _describe(run, f"table 1, daily {days}", rates, Basis.SUBSTITUTE)


def _describe(
    run: Run, group: str, rates: pd.Series, basis: Basis, within: float | None = None
) -> None:
    named = {"standard_error": "sem", "sd": "std", "variance": "var", "maximum": "max"}
    named |= {"mean": "mean", "median": "median", "kurtosis": "kurt", "skewness": "skew"}
    ours = {name: rates.agg(method) for name, method in named.items()}
    printed = run.ledger.values(group).get("mode", 0.0)
    ours["mode"] = min(rates.mode(), key=lambda value: abs(value - printed))
    run.ledger.compare(group, {**ours, "range": rates.max() - rates.min()}, basis, within=within)


def _same_day(run: Run) -> None:
    with run.ledger.section(
        "Figures 1 and 2: the spot rate on the same day's forward",
        "This is the paper's pairing. It describes the shape of the curve, and forecasts nothing. "
        "The paper's log-likelihood starts from a large variance and ours from an exactly diffuse "
        "one, and its data holds zeros, so the two are not alike. A variance of zero has no log.",
        published="appendix",
    ):
        fit = run.fitter.mle(run.model(FAMILY, lag=0), "same day")
        ours = {"loglik": fit.loglik, "observations": get_spec(fit).observations}
        states = {
            "alpha": LinearFunctional(0.0, np.eye(2)[0]),
            "beta": LinearFunctional(0.0, np.eye(2)[1]),
        }
        for name, distribution in (
            get_estimate(fit).distribution(lambda _: states, Filtered()).items()
        ):
            mean, variance = (each[-1] for each in compute_moments(distribution))
            ours |= {f"final_{name}": mean, f"final_{name}_rmse": np.sqrt(variance)}
        for name, size in fit.summary().query("note == ''")["estimate"].items():
            ours[str(name).replace("sigma", "log_variance")] = 2 * np.log(size)
        run.ledger.compare("appendix, same day", ours, Basis.SUBSTITUTE)
        shown = run.fitter.posterior(fit.model, "the same day's regression") or fit
        verdicts = _shown(run, shown)
        run.ledger.claim(
            "The forward rate is not an unbiased predictor.",
            verdicts["credible"].mean() < 0.5,
            f"An intercept of 0 and a slope of 1 are jointly credible on "
            f"{verdicts['credible'].sum()} of {len(verdicts):,} days.",
        )
        run.ledger.claim(
            "It comes close to being one in mid-2002.",
            verdicts["separately"][:"2002"].any(),
            f"Up to the end of 2002 the slope is at most "
            f"{shown.states()['beta', 'mean'][:'2002'].max():.2f}.",
        )


def _three_months_before(run: Run) -> None:
    with run.ledger.section(
        "The spot rate on the forward that was set for it",
        "Not in the paper: each spot rate is paired with the forward of three months before. The "
        "row 'from pricing' uses only what was known then, so it tests the forward as a forecast.",
    ):
        _shown(run, run.fitter.mle(run.model(FAMILY, lag=f"{HORIZON}M"), "three months before"))


def _refit_to_date(run: Run) -> None:
    with run.ledger.section(SINCE, "The same day's regression, on bills to their end."):
        papers_end = run.inputs.feed("spot").index[-1]
        data = {name: run.inputs.feed(name, end=None) for name in ("spot", "forward")}
        fit = run.fitter.mle(run.model(FAMILY, data, lag=0), "all years")
        verdicts = _shown(run, fit)
        if (later := verdicts[verdicts.index > papers_end]).empty:
            raise Unavailable("The bills end with the paper's sample.")
        slope = fit.states()["beta", "mean"][later.index]
        run.ledger.claim(
            "Since the paper, the forward rate is still not an unbiased predictor.",
            later["credible"].mean() < 0.5,
            f"From {later.index[0]:%Y} to {later.index[-1]:%Y} an intercept of 0 and a slope of 1 "
            f"are jointly credible on {later['credible'].sum()} of {len(later):,} days. The slope "
            f"lies between {slope.min():.2f} and {slope.max():.2f}.",
        )


def _shown(run: Run, fit: Any) -> pd.DataFrame:
    items = fit.report_items(0.95)
    run.ledger.figure(
        "Smoothed coefficients with 95% bands, and the spot rate's one-step forecasts.",
        by_date(items.by_date[1:]),
    )
    run.ledger.table(
        "The final states.", fit.states().iloc[-1].unstack()[["mean", "lower", "upper"]], 3
    )
    for table in items.tables:
        run.ledger.table(f"{table.caption}.", table.rows, table.digits)
    return fit.unbiasedness()


def _premium_models(run: Run) -> None:
    with run.ledger.section(
        "Figure 3: three models of the premium",
        "Month-end excess returns on the three-month forward, with overlapping forecast errors as "
        "in Gordon (2003). The paper prints no figures here. All three models are scored given "
        "the first month, since the random walk's start is diffuse.",
    ):
        fits = Fits(run, "returns", "Australia", "constant")
        returns, rows = fits.returns(HORIZON), {}
        figure, cells = panels(list(PREMIA.values()), columns=1)
        for axes, (premium, title) in zip(cells, PREMIA.items(), strict=True):
            fit = fits.mle(HORIZON, premium)
            forecasts, terms = _one_step(fit)
            rows[title] = {
                "log-likelihood": terms.sum(),
                "AIC": 2 * len(get_spec(fit).labels) - 2 * terms.sum(),
                "one-step RMSE": np.sqrt(((returns - forecasts) ** 2).mean()),
            }
            axes.plot(returns, color=GREY, linewidth=0.9, label="excess return")
            axes.plot(forecasts, color=ORANGE, linewidth=0.9, label="one-step forecast")
            axes.plot(fit.premium()["mean"], color=BLUE, label="smoothed premium")
        cells[0].legend(frameon=False, ncols=3, fontsize=9, loc="upper left")
        scores = pd.DataFrame(rows).T
        run.ledger.figure("Excess forward returns and their forecasts.", figure)
        run.ledger.table("Fit on the same months.", scores, 3)
        run.ledger.claim(
            "The premium is best described as slowly mean-reverting.",
            scores["AIC"].idxmin() == PREMIA["ar1"] and fit.params["phi"] > 0.5,
            f"AIC: {', '.join(f'{name.lower()} {x:.1f}' for name, x in scores['AIC'].items())}. "
            f"The monthly persistence is {fit.params['phi']:.2f}.",
        )


def _one_step(fit: MLEFit) -> tuple[pd.Series, np.ndarray]:
    """Forecasts and log-likelihood terms from the second month on."""
    system = get_estimate(fit).systems[0]
    filtered = next(hidden.filter_states(get_spec(fit), [system])).mean[:-1, 0]
    predicted = system.state_intercept[0, 0] + filtered @ system.transition[0].T
    forecasts = system.obs_intercept[0, 0] + predicted @ system.loading[0, 0, 0]
    return pd.Series(forecasts, fit._dates[1:]), run_filter(system, get_spec(fit).observed).terms[
        1:
    ]
