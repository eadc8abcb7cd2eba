"""Posterior fits."""

from copy import deepcopy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.compat import inference_data
from bayes_tp.errors import whole_number
from bayes_tp.estimation import draws, likelihood
from bayes_tp.estimation.diagnostics import (
    MAX_R_HAT,
    MAX_RESAMPLED_R_HAT,
    compute_convergence,
    compute_stratified_convergence,
    describe_sampling_problems,
    describe_weighting_problems,
)
from bayes_tp.estimation.mcmc import sampling
from bayes_tp.model.base import Model, check_seed
from bayes_tp.results import arviz_groups
from bayes_tp.results.bands import make_band
from bayes_tp.results.estimate import Estimate, PosteriorEstimate
from bayes_tp.results.fit import Fit


class PosteriorFit(Fit):
    """Draws from NUTS. Its bands carry the uncertainty about parameters, states and regimes."""

    method = "nuts"

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. It is a copy: changing it does not change the fit.

        `log_likelihood` holds each date's density given all the other dates, as `az.loo` needs,
        and `one_step` its density given the earlier ones. Each is computed when first read. If the
        draws were resampled, `proposal` and `proposal_sample_stats` are the sampler's own chains.
        """
        return inference_data(arviz_groups.make_groups(self._spec, self._groups))

    def to_arviz(self, prior_draws: int = 1000, seed: int | None = None) -> Any:
        """Make an `idata` that also has the groups for checking the model and its priors.

        Args:
            prior_draws: How many draws to take from the priors.
            seed: It repeats the simulations. The default is the fit's own.

        Returns:
            A new copy of `idata`, with `prior`, `prior_predictive`, `posterior_predictive` and
                `log_prior`. Simulated data has the real data's dates, gaps and units.
        """
        cure = "Use `idata`, `analysis.predictive_draws`, or your own model's prior predictive."
        sampling.require_priors(self._settings, "to_arviz", cure)
        count = whole_number("prior_draws", prior_draws, 1, 100_000)
        rng = np.random.default_rng([self.seed if seed is None else check_seed(seed), 8])
        groups = arviz_groups.make_groups(self._spec, self._groups)
        return inference_data(
            groups | arviz_groups.make_check_groups(self._model, groups, count, rng)
        )

    @property
    def likelihood(self) -> str:
        return likelihood.EXACT if "gap" in self.reweighting else super().likelihood

    @property
    def diagnostics(self) -> dict[str, float]:
        """`max_r_hat`, `min_ess_bulk` and the number of `divergences`."""
        return {
            "max_r_hat": float(self._convergence["r_hat"].max(skipna=False)),
            "min_ess_bulk": float(self._convergence["ess_bulk"].min(skipna=False)),
            "divergences": int(self._diverging.sum()),
        }

    @property
    def sampler(self) -> dict[str, Any]:
        """The `chains`, `draws`, `tune` and `target_accept` behind the draws.

        `automatic` names those that were chosen while sampling. `attempts` has the settings and
        `divergences` of each run: all but the last diverged too often, and were dropped.
        """
        names = "chains", "draws", "tune", "target_accept"
        record = {name: self._settings[name] for name in names}
        return record | {k: deepcopy(self._settings.get(k, [])) for k in ("automatic", "attempts")}

    @property
    def _estimation_problems(self) -> list[str]:
        modes, weights = self.modes(), self.reweighting
        reached = self._groups.get("modes", xr.Dataset()).get("reached", modes["chains"] > 0)
        modes["reached"] = np.asarray(reached, bool)
        problems = describe_sampling_problems(
            self._convergence, self._diverging, modes, self._is_bridge_sampled, self._max_r_hat
        )
        problems += describe_weighting_problems(weights, self._settings.get("too_costly", False))
        return problems + self._linearisation_problems

    @property
    def reweighting(self) -> dict[str, Any]:
        """How the sampler's draws were reweighted. Empty if they were not.

        `pareto_k` and `effective_share` judge the weights. An exact fit adds the mean `gap` from
        Kim's log-likelihood to the exact one, `gap_sd` and `particles`. An update adds `refitted`.
        Chains that stayed apart add the number of their `modes`, with `weight_1`, `weight_2` and so
        on, and from bridge sampling `weight_error_1` and so on. Every value is a number.
        """
        record = dict(self._weighting)
        for name in "weight", "weight_error":
            record |= {f"{name}_{k}": x for k, x in enumerate(record.pop(f"mode_{name}s", ()), 1)}
        return record

    def modes(self) -> pd.DataFrame:
        """List the peaks that were found before sampling.

        Returns:
            A row for each, heaviest first: its estimated share of the posterior (`weight`), the
                searches that ended there (`starts`), the `chains` started there, and then each
                parameter's value.
        """
        counts = ["weight", "starts", "chains"]
        if "modes" not in self._groups:
            return pd.DataFrame(columns=[*counts, *self._spec.labels]).rename_axis("mode")
        found = self._groups["modes"]
        peaks = pd.DataFrame(found["peak"].to_numpy(), columns=self._spec.labels)
        table = pd.DataFrame({name: found[name].to_numpy() for name in counts}).join(peaks)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="mode"))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the posterior.

        Args:
            prob: The probability inside each interval.

        Returns:
            By parameter: `mean`, `sd`, `lower`, `upper`, `ess_bulk`, `ess_tail` and `r_hat`.
        """
        table = make_band(self._draws.to_numpy(), prob, self._draws.columns)
        table.insert(1, "sd", (self._draws - self._draws.iloc[0]).std())  # exactly 0 if fixed
        return table.join(self._convergence)

    def __repr__(self) -> str:
        return f"Posterior of {self.model!r}\n{self._likelihood_sentence}\n" + (
            "{chains} chains of {draws} draws; largest R-hat {max_r_hat:.3f}, smallest bulk ESS "
            "{min_ess_bulk:.0f}, divergences {divergences}"
        ).format(**self._settings, **self.diagnostics)

    def _make_record(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("diagnostics", "sampler")}
        own["reweighting"] = self._weighting
        return super()._make_record() | own | {"modes": self.modes(), "draws": self._draws}

    @cached_property
    def _estimate(self) -> Estimate:
        return PosteriorEstimate(self._spec, self._model._quotes, self.seed, self._groups)

    def _keep_draws(self, model: Model) -> Self:
        reweighting = self._weighting | {"refitted": False}
        return type(self)(model, self._groups, self._settings | {"reweighting": reweighting})

    def _refit(self, model: Model) -> Self:
        contents = sampling.Contents(self._groups, self._settings)
        return type(self)(
            model, *sampling.update_posterior(self._spec, model._spec, model.priors, contents)
        )

    @property
    def _draws(self) -> pd.DataFrame:
        labels = pd.Index(self._spec.labels, name="parameter")
        return pd.DataFrame(
            draws.stack_draws(self._spec, self._groups["posterior"]), columns=labels
        )

    @property
    def _diverging(self) -> xr.DataArray:
        return self._groups["sample_stats"]["diverging"]

    @property
    def _weighting(self) -> dict[str, Any]:
        return self._settings.get("reweighting", {})

    @property
    def _is_bridge_sampled(self) -> bool:
        return "mode_weight_errors" in self._weighting

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        if self._is_bridge_sampled:
            strata, weights = self._groups["strata"], self._weighting
            now = strata.assign(weight=("part", weights["mode_weights"]))
            table = compute_stratified_convergence(self._spec, self._groups["proposal"], now)
            table[["ess_bulk", "ess_tail"]] *= weights["share_within_modes"]
            return table
        table = compute_convergence(self._spec, self._groups["posterior"])
        # Resampling mixes the chains, and could hide the between-chain variance.
        if "proposal" in self._groups:
            table["r_hat"] = np.maximum(table["r_hat"], self._proposal_r_hat)
        return table

    @cached_property
    def _proposal_r_hat(self) -> pd.Series:
        return compute_convergence(self._spec, self._groups["proposal"])["r_hat"]

    @property
    def _max_r_hat(self) -> float:
        """The limit is a little higher where an update has resampled chains that agreed."""
        is_resampled = self._weighting.get("refitted") is False and "proposal" in self._groups
        has_agreed = is_resampled and self._proposal_r_hat.max() <= MAX_R_HAT
        return MAX_RESAMPLED_R_HAT if has_agreed else MAX_R_HAT
