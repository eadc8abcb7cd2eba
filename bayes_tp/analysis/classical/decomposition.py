"""How much of the movement in forward premia is movement in the term premium."""

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import monthly
from bayes_tp.errors import InputError
from bayes_tp.results.bands import Normals, make_band
from bayes_tp.results.fit import Fit
from bayes_tp.results.posterior import PosteriorFit


def premium_share(fit: Fit, forward_premia: pd.Series, prob: float = 0.95) -> pd.Series:
    """Measure the premium's monthly shocks against changes in the forward premium.

    Args:
        fit: Of a `ForwardPremium` whose premium moves.
        forward_premia: The forward rate less the same day's spot rate, in percent a year. Only the
            fit's own months are used.
        prob: The probability inside each band.

    Returns:
        `forward_premium_sd` and `sigma_v` in percent a year, their ratio `share`, and its band from
            `lower` to `upper`. The share can exceed 1 where the premium and expectations move
            against each other.
    """
    if not isinstance(fit, Fit) or "sigma_v" not in fit.summary().index:
        raise InputError(
            "premium_share needs the fit of a premium that has shocks, `sigma_v`: "
            "fit a ForwardPremium with premium='random_walk' or 'ar1'."
        )
    if not isinstance(forward_premia, pd.Series):
        raise InputError("forward_premia must be a Series, as `tp.rates.forward_premia` gives.")
    months = fit.model.data.index.to_period("M")
    spread = monthly(forward_premia).to_period("M").reindex(months).diff().std()
    if not spread > 0:
        raise InputError(
            f"forward_premia must vary between {months[0]} and {months[-1]}, the months of the "
            "fit. Check its dates."
        )
    if isinstance(fit, PosteriorFit):
        sigma_v, lower, upper = fit.summary(prob).loc["sigma_v", ["mean", "lower", "upper"]]
    else:
        sigma_v, error = fit.summary().loc["sigma_v", ["estimate", "se"]]
        distribution = Normals(*np.reshape([1.0, sigma_v, error**2], (3, 1, 1)))
        _, lower, upper = make_band(distribution, prob, pd.RangeIndex(1)).iloc[0].clip(lower=0)
    shares = pd.Series({"share": sigma_v, "lower": lower, "upper": upper}) / spread
    return pd.Series({"forward_premium_sd": spread, "sigma_v": sigma_v, **shares})
