"""What the papers that fit `ForwardPremium` have in common."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_tp.analysis.classical.hypothesis import HypothesisTest, chi_square_test
from bayes_tp.analysis.classical.likelihood_ratio import likelihood_ratio_test
from bayes_tp.estimation.maximum_likelihood import search_maximum
from bayes_tp.families import ForwardPremium
from bayes_tp.model import graphs
from bayes_tp.model.base import get_spec
from bayes_tp.replication.figures import panels
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.fitting import estimates
from bayes_tp.replication.run import Run
from bayes_tp.report.plots import GREY
from bayes_tp.results.mle import MLEFit

LEVEL = 0.05
BOOTSTRAP = 99  # the fewest samples that can reject at 1%
SIMULATED_MONTHS = 1200
FEW_STARTS = 8  # for a long simulated sample, or a model with a parameter held fixed
REFIT_STARTS = 4  # for each bootstrap sample


class Fits:
    """One source's returns and fits, each made when it is first needed."""

    def __init__(self, run: Run, source: str, label: str, volatility: str) -> None:
        self.run, self.source, self.label, self._volatility = run, source, label, volatility
        self._returns: dict[int, pd.Series] = {}
        self._fits: dict[tuple[int, str, str], MLEFit] = {}

    def returns(self, horizon: int) -> pd.Series:
        if horizon not in self._returns:
            self._returns[horizon] = self.run.inputs.returns(horizon, self.source)
        return self._returns[horizon]

    def mle(self, horizon: int, premium: str, volatility: str | None = None) -> MLEFit:
        key = horizon, premium, volatility or self._volatility
        if key not in self._fits:
            label = "{}, j={}, {} premium, {} volatility".format(self.label, *key)
            self._fits[key] = self.run.fitter.mle(
                ForwardPremium(self.returns(horizon), *key), label
            )
        return self._fits[key]

    def test(self, horizon: int, null: str, alternative: str, bootstrap: int = 0) -> HypothesisTest:
        fits = self.mle(horizon, null), self.mle(horizon, alternative)
        return likelihood_ratio_test(
            *fits, bootstrap=bootstrap, starts=REFIT_STARTS, seed=self.run.fitter.settings.seed
        )

    def tests(
        self, horizons: Iterable[int], published: str, pairs: Iterable[tuple[str, str]]
    ) -> pd.DataFrame:
        """Our likelihood ratios beside those that the paper's table of log-likelihoods implies."""
        rows: dict[str, dict[tuple[str, str], float]] = {f"j={j}": {} for j in horizons}
        for null, alternative in pairs:
            title = f"{null} against {alternative}"
            for j, (label, row) in zip(horizons, rows.items(), strict=True):
                theirs = self.run.ledger.values(f"{published}, {label}")
                if alternative == "random_walk":
                    test = still_walk_test(self.mle(j, alternative))
                else:
                    test = self.test(j, null, alternative)
                gain = theirs.get(alternative, np.nan) - theirs.get(null, np.nan)
                row[title, "paper"], row[title, "ours"] = 2 * gain, test.statistic
                row[title, "p"] = test.p_value
        return pd.DataFrame(rows).T

    def returns_figure(self, horizons: range) -> Figure:
        figure, cells = panels([f"j = {j}" for j in horizons])
        for axes, j in zip(cells, horizons, strict=True):
            axes.plot(self.returns(j), color=GREY, linewidth=0.9)
            axes.axhline(0, color=GREY, linewidth=0.6)
        return figure


def still_walk_test(fit: MLEFit) -> HypothesisTest:
    """The papers' test of sigma_v = 0 in a random walk, whose start is diffuse under both.

    Unlike the ratio to the constant model it cannot be negative, so the papers' chi-square
    yardstick applies to it, erring towards the null.
    """
    spec, objective = get_spec(fit), graphs.make_objective(get_spec(fit))
    moving = np.array(spec.labels) != "sigma_v"

    def still(free: np.ndarray) -> graphs.Evaluation:
        terms, gradient, params = objective(free * moving)
        return graphs.Evaluation(terms, np.where(moving, gradient, 0.0), params)

    rng = np.random.default_rng(fit.seed)
    null = np.nanmax(search_maximum(spec, fit.model.priors, still, FEW_STARTS, rng).logliks)
    return chi_square_test("sigma_v = 0", max(2 * (fit.loglik - null), 0.0), 1, valid=False)


def published_params(values: Mapping[str, float]) -> dict[str, float | np.ndarray]:
    """A group's figures as a model takes them."""
    theta = np.array([values[name] for name in sorted(values) if name.startswith("theta_")])
    plain = {name: x for name, x in values.items() if not name.startswith(("theta_", "loglik"))}
    return {**plain, "theta": theta}


def invertible(theta: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
    """The invertible moving average that has the same autocovariances."""
    roots = np.roots([1, *theta])  # the inverses of the lag polynomial's
    outside = np.abs(roots) > 1
    scale = float(np.abs(roots[outside]).prod())
    roots[outside] = 1 / roots[outside].conj()
    return np.atleast_1d(np.poly(roots)).real[1:], sigma * scale


def is_invertible(theta: np.ndarray) -> bool:
    """Allowing for a root on the unit circle that rounding has pushed across it."""
    return invertible(theta, 1.0)[1] < 1.01


def refit_simulated(run: Run, group: str, horizon: int, premium: str, volatility: str) -> None:
    """Simulate a long sample from a group's published estimates, and try to recover them."""
    dates = pd.date_range("1900-01-31", periods=SIMULATED_MONTHS, freq="ME")
    calendar = pd.Series(np.resize([0.0, 1.0], len(dates)), dates)  # only its dates are used
    options = horizon, premium, volatility
    model = ForwardPremium(calendar, *options)
    labels = [name for name in model.priors if name != "theta"]
    labels += [f"theta_{lag}" for lag in range(1, horizon)]
    params = published_params({name: run.ledger.value(group, name) for name in labels})
    sample = model.simulate(params, run.fitter.settings.seed).data
    ours = estimates(run.fitter.mle(ForwardPremium(sample, *options), group, starts=FEW_STARTS))
    del ours["loglik"]
    if not is_invertible(np.asarray(params["theta"])):  # ours would be its invertible twin
        ours = {name: x for name, x in ours.items() if not name.startswith(("theta_", "sigma_0"))}
    run.ledger.compare(group, ours, Basis.SIMULATED)


def horizons_where(flags: pd.Series) -> str:
    """Such as "2 of 9 horizons (j=1, j=4)", from flags by label."""
    which = f" ({', '.join(flags.index[flags])})" if 0 < flags.sum() < len(flags) else ""
    return f"{flags.sum()} of {len(flags)} horizons{which}"
