"""Our US ten-year premium beside the New York Fed's and the Board's, under the defaults.

Usage: python -m benchmarks.real_data.published_premia DATA
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import bayes_tp as tp

YEARS = range(12, 121, 12)


def curves(folder: Path) -> dict[str, pd.DataFrame]:
    fitted = tp.read_rates(folder / "us_acm.csv").filter(like="ACMY")
    parameters = tp.read_rates(folder / "us_svensson_daily.csv")
    board = tp.to_monthly(tp.rates.svensson_yields(parameters, YEARS), "end")
    bills = tp.rates.to_continuous(tp.read_rates(folder / "us_tbills.csv"), "discount")
    both = bills.rename(columns=tp.rates.maturities(bills)).join(board, how="inner")
    return {
        "The New York Fed's fitted yields": fitted,
        "Bills and the Board's curve": both["1990":],
    }


def agreement(band: pd.DataFrame, published: pd.Series) -> dict[str, float]:
    both = band.join(published.rename("theirs"), how="inner").dropna()
    return {
        "months": len(both),
        "correlation": both["mean"].corr(both["theirs"]),
        "less ours": (both["theirs"] - both["mean"]).mean(),
        "inside": both["theirs"].between(both["lower"], both["upper"]).mean(),
        "width": (both["upper"] - both["lower"]).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.DataWarning)
    folder = Path(sys.argv[1])
    published = {
        "New York Fed": tp.read_rates(folder / "us_acm.csv")["ACMTP10"],
        "Kim and Wright": tp.read_rates(folder / "us_kim_wright.csv")["THREEFYTP10"],
    }
    for name, curve in curves(folder).items():
        fit = tp.GaussianAffine(curve).sample(seed=1)
        band, convexity = fit.premium(), fit.decomposition()["convexity", "mean"]
        # Kim and Wright's premium includes convexity. The New York Fed's, like ours, does not.
        alike = published | {"Kim and Wright": published["Kim and Wright"] - convexity}
        table = pd.DataFrame({x: agreement(band, series) for x, series in alike.items()}).T
        print(name, fit.diagnostics, band.tail(1).round(2), table.round(2), "", sep="\n")
