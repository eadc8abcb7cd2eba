"""Beyond the paper: an observed price index, and the years since."""

from bayes_tp.families.real_nominal.panels import INFLATION, curve_panels
from bayes_tp.model.base import get_spec
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.papers.evans_2003.fits import COUNTS, FAMILY
from bayes_tp.replication.run import SINCE, Run
from bayes_tp.report.plots import plot_by_maturity

STARTS = 8  # these fits are slow, and no published figure rests on them
LONG_MATURITIES = {"nominal": (12, 60, 120, 240), "real": (36, 60, 120, 240)}


def price_index(run: Run) -> None:
    with run.ledger.section(
        "Figure 5 and Table 5, with a price index",
        "The retail prices index, known a month late, tells expected inflation from its premium. "
        "This fit has two regimes.",
    ):
        model = run.model(FAMILY, {"price_index": run.inputs.feed("price_index")}, regimes=2)
        fit = run.fitter.mle(model, "with a price index", starts=STARTS)
        curves = fit.average_curves([1, *range(6, 121, 6)])
        run.ledger.figure(
            "At each regime's means.", plot_by_maturity(curve_panels(curves, INFLATION))
        )
        run.ledger.figure("Over time.", by_date(fit.report_items(0.95).by_date[-1:]))
        shares = fit.inflation_shares()["mean"].unstack(0)
        run.ledger.table("Shares of variance, by horizon in months.", shares)


def to_date(run: Run) -> None:
    with run.ledger.section(
        SINCE,
        "Three regimes, with no error on the five-year yields. The shortest real yield and the "
        "longest of both curves are missing in some months, and real yields turn negative.",
    ):
        data = {c: run.inputs.feed(c, maturities=n, end=None) for c, n in LONG_MATURITIES.items()}
        fits = {
            label: run.fitter.mle(
                run.model(FAMILY, data, regimes=count, exact=60),
                f"all years, {label}",
                starts=STARTS,
            )
            for count, label in COUNTS.items()
        }
        fit = fits[COUNTS[3]]
        run.ledger.claim(
            "With the years since the paper, three regimes still beat one or two.",
            fit is min(fits.values(), key=lambda each: each.bic),
            f"BIC to {fit._dates[-1]:%Y}: "
            f"{', '.join(f'{label} {each.bic:,.0f}' for label, each in fits.items())}.",
        )
        run.ledger.figure("Premia, regimes and factors.", by_date(fit.report_items(0.95).by_date))
        table = fit.pricing_errors().assign(
            months=get_spec(fit).data.count(), lowest=get_spec(fit).data.min()
        )
        run.ledger.table("The data less its fit, and the data's extent.", table)
