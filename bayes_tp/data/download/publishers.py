"""Each download: who publishes it, at what addresses, and what makes it tidy."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayes_tp.data.download import curves, layouts, statcan


@dataclass(frozen=True)
class Recipe:
    publisher: str
    description: str
    addresses: tuple[str, ...]
    tidy: Callable[[list[Path]], pd.DataFrame]
    by_hand: str = ""  # what to look for, where the publisher turns programs away
    patience: float = 1.0  # more, for a publisher that builds the file before it answers
    signed: bool = True  # FRED is reported to stall on a User-Agent that it does not know
    optional: tuple[str, ...] = ()  # the ends of those addresses whose series no study uses
    saved_as: str = (
        ""  # the publisher's own file, which `--download` looks for in the data's folder
    )
    is_history: bool = False  # whether a daily file carries it on, so that one copy is enough
    # Whether the publisher's file holds only later dates, which are added to the earlier table. Any
    # address before the last is then an archive, which is fetched only to fill a gap.
    adds_rows: bool = False

    @property
    def automatic(self) -> bool:
        return bool(self.addresses)

    @property
    def often_refuses(self) -> bool:
        return self.automatic and bool(self.by_hand)


_RBA = "https://www.rba.gov.au/statistics/tables"
_CANADA = (
    "https://www.bankofcanada.ca/stats/results/csv?lookupPage=lookup_yield_curve.php"
    "&startRange=1986-01-01&searchRange=all&submit=Submit"
)
_ECB = "https://data-api.ecb.europa.eu/service/data/YC/B.U2.EUR.4F.G_N_A.SV_C_YM."
_JAPAN = "https://www.mof.go.jp/english/policy/jgbs/reference/interest_rate"
_RBNZ = "https://www.rbnz.govt.nz/-/media/project/sites/rbnz/files/statistics/series"
_STATCAN = "https://www150.statcan.gc.ca"
_BOE = "https://www.bankofengland.co.uk/-/media/boe/files/statistics/yield-curves"
_BOARD = "https://www.federalreserve.gov/data/yield-curve-tables"
_ACM = "https://www.newyorkfed.org/medialibrary/media/research/data_indicators/ACMTermPremium.xls"
_FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id="
_VECTORS = ",".join(f"%22{vector}%22" for vector in statcan.MACRO_VECTORS)

RECIPES = {
    "au_money_market_daily": Recipe(
        "Reserve Bank of Australia",
        "Cash rate, bank bills and overnight indexed swaps, daily (F1)",
        (f"{_RBA}/xls-hist/f01dhist.xls", f"{_RBA}/xls/f01d.xlsx"),
        layouts.au_daily,
        by_hand=f"table F1, {_RBA}/xls/f01d.xlsx, and its history, {_RBA}/xls-hist/f01dhist.xls,",
    ),
    "au_money_market_monthly": Recipe(
        "Reserve Bank of Australia",
        "Cash rate, bank bills and overnight indexed swaps, monthly averages (F1.1)",
        (f"{_RBA}/xls/f01hist.xlsx",),
        layouts.au_monthly,
        by_hand=f"table F1.1, {_RBA}/xls/f01hist.xlsx,",
    ),
    "au_yields_monthly": Recipe(
        "Reserve Bank of Australia",
        "Yields of coupon bonds at 2 to 10 years, month end (F2)",
        (f"{_RBA}/csv/f2-data.csv",),
        curves.au_yields_monthly,
        by_hand=f"{_RBA}/csv/f2-data.csv",
        saved_as="f2-data.csv",
        is_history=True,
    ),
    "au_zero_daily": Recipe(
        "Reserve Bank of Australia",
        "Zero-coupon yields to 10 years, daily (F17)",
        (f"{_RBA}/csv/f17-yields.csv",),
        curves.au_zero_daily,
        by_hand=f"{_RBA}/csv/f17-yields.csv",
        saved_as="f17-yields.csv",
    ),
    "ca_macro": Recipe(
        "Statistics Canada",
        "Consumer prices, GDP, industrial production and the US dollar, monthly",
        (
            f"{_STATCAN}/t1/wds/rest/getDataFromVectorByReferencePeriodRange"
            f"?vectorIds={_VECTORS}&startRefPeriod=1900-01-01&endReferencePeriod=2100-12-01",
        ),
        statcan.macro,
        patience=3,
    ),
    "ca_money_market": Recipe(
        "Bank of Canada, through Statistics Canada",
        "Treasury bills, corporate paper and the bank rate, monthly",
        (f"{_STATCAN}/n1/tbl/csv/10100122-eng.zip",),
        statcan.money_market,
    ),
    "ca_zero": Recipe(
        "Bank of Canada",
        "Zero-coupon yields to 10 years, month end",
        (_CANADA,),
        layouts.ca_zero,
        patience=6,
    ),
    "ca_zero_daily": Recipe(
        "Bank of Canada",
        "Zero-coupon yields to 30 years, daily",
        (_CANADA,),
        curves.ca_zero_daily,
        patience=6,
    ),
    "ca_zero_monthly": Recipe(
        "Bank of Canada",
        "Zero-coupon yields to 30 years, month end",
        (_CANADA,),
        curves.ca_zero_monthly,
        patience=6,
        is_history=True,
    ),
    "ea_zero_daily": Recipe(
        "European Central Bank",
        "Zero-coupon yields of governments rated AAA, to 10 years, daily",
        (f"{_ECB}{'+'.join(curves.EURO_KEYS.values())}?format=csvdata&detail=dataonly",),
        curves.ea_zero_daily,
        patience=3,
    ),
    "jp_par_daily": Recipe(
        "Japan's Ministry of Finance",
        "Yields of coupon bonds at 1 to 40 years, daily",
        (f"{_JAPAN}/historical/jgbcme_all.csv", f"{_JAPAN}/jgbcme.csv"),
        curves.jp_par_daily,
    ),
    "jp_par_monthly": Recipe(
        "Japan's Ministry of Finance",
        "Yields of coupon bonds at 1 to 40 years, month end",
        (f"{_JAPAN}/historical/jgbcme_all.csv",),
        curves.jp_par_monthly,
        is_history=True,
    ),
    "nz_money_market_monthly": Recipe(
        "Reserve Bank of New Zealand",
        "Cash rate, bank bills and bonds, monthly averages (B2)",
        (),
        layouts.nz_monthly,
        by_hand="the monthly averages of table B2 (hb2-monthly.xlsx) from https://www.rbnz.govt.nz"
        "/statistics/series/exchange-and-interest-rates/wholesale-interest-rates",
    ),
    "nz_yields_daily": Recipe(
        "Reserve Bank of New Zealand",
        "Cash rate, bank bills and yields of coupon bonds, daily (B2)",
        (),
        curves.nz_yields_daily,
        by_hand=f"{_RBNZ}/b/b2/hb2-daily-close.xlsx",
        saved_as="hb2-daily-close.xlsx",
        adds_rows=True,
    ),
    "uk_nominal_zero": Recipe(
        "Bank of England",
        "Nominal zero-coupon yields to 20 years, month end",
        (f"{_BOE}/glcnominalmonthedata.zip",),
        layouts.uk_nominal,
    ),
    "uk_nominal_zero_daily": Recipe(
        "Bank of England",
        "Nominal zero-coupon yields to 20 years, daily",
        (f"{_BOE}/glcnominalddata.zip", f"{_BOE}/latest-yield-curve-data.zip"),
        curves.uk_nominal_zero_daily,
        adds_rows=True,
    ),
    "uk_nominal_zero_monthly": Recipe(
        "Bank of England",
        "Nominal zero-coupon yields to 20 years, month end, at fewer maturities",
        (f"{_BOE}/glcnominalmonthedata.zip",),
        curves.uk_nominal_zero_monthly,
    ),
    "uk_real_zero": Recipe(
        "Bank of England",
        "Real zero-coupon yields to 20 years, month end",
        (f"{_BOE}/glcrealmonthedata.zip",),
        layouts.uk_real,
    ),
    "uk_rpi": Recipe(
        "Office for National Statistics",
        "Retail prices index, monthly (CDKO)",
        (
            "https://www.ons.gov.uk/generator?format=csv"
            "&uri=/economy/inflationandpriceindices/timeseries/cdko/mm23",
        ),
        layouts.uk_rpi,
    ),
    "us_acm": Recipe(
        "Federal Reserve Bank of New York",
        "Adrian, Crump and Moench's yields and term premia, month end",
        (_ACM,),
        layouts.us_acm,
    ),
    "us_acm_daily": Recipe(
        "Federal Reserve Bank of New York",
        "Adrian, Crump and Moench's ten-year term premium, daily",
        (_ACM,),
        layouts.us_acm_daily,
    ),
    "us_bills_daily": Recipe(
        "Federal Reserve Board, through the St. Louis Fed",
        "Four-week, three-month and six-month Treasury bills, daily (H.15)",
        (f"{_FRED}DTB4WK", f"{_FRED}DTB3", f"{_FRED}DTB6"),
        layouts.us_bills_daily,
        signed=False,
        optional=("DTB4WK",),
    ),
    "us_cpi": Recipe(
        "Bureau of Labor Statistics, through the St. Louis Fed",
        "The consumer price index, with and without seasonal adjustment, monthly",
        (f"{_FRED}CPIAUCSL", f"{_FRED}CPIAUCNS"),
        layouts.us_cpi,
        signed=False,
        optional=("CPIAUCNS",),
    ),
    "us_dkw": Recipe(
        "Federal Reserve Board",
        "D'Amico, Kim and Wei's parts of yields and breakevens at 5 and 10 years, month end",
        ("https://www.federalreserve.gov/econres/notes/feds-notes/DKW_updates.csv",),
        layouts.us_dkw,
    ),
    "us_gsw_daily": Recipe(
        "Federal Reserve Board",
        "Gürkaynak, Sack and Wright's zero-coupon yields at 1 to 10 years, daily",
        (f"{_BOARD}/feds200628.csv",),
        layouts.us_gsw_daily,
    ),
    "us_kim_wright": Recipe(
        "Federal Reserve Board",
        "Kim and Wright's yields and term premia, monthly averages",
        (f"{_BOARD}/feds200533.csv",),
        layouts.us_kim_wright,
    ),
    "us_kim_wright_daily": Recipe(
        "Federal Reserve Board",
        "Kim and Wright's ten-year term premium, daily",
        (f"{_BOARD}/feds200533.csv",),
        layouts.us_kim_wright_daily,
    ),
    "us_macro": Recipe(
        "Federal Reserve Bank of St. Louis",
        "Consumer prices, M1, industrial production and interest rates, monthly",
        tuple(_FRED + series for series in layouts.US_MACRO.values()),
        layouts.us_macro,
        signed=False,
        optional=tuple(layouts.US_MACRO[name] for name in layouts.US_MACRO_OPTIONAL),
    ),
    "us_macro_finance": Recipe(
        "Federal Reserve Bank of St. Louis",
        "Core prices, industrial production, unemployment and national activity, monthly",
        tuple(_FRED + series for series in layouts.US_MACRO_FINANCE),
        layouts.us_macro_finance,
        signed=False,
        optional=layouts.US_MACRO_FINANCE_OPTIONAL,
    ),
    "us_spf": Recipe(
        "Federal Reserve Bank of Philadelphia",
        "The Survey of Professional Forecasters' mean bill rates and inflation, quarterly",
        (
            "https://www.philadelphiafed.org/-/media/FRBP/Assets/Surveys-And-Data"
            "/survey-of-professional-forecasters/historical-data/meanLevel.xlsx",
        ),
        layouts.us_spf,
    ),
    "us_svensson_daily": Recipe(
        "Federal Reserve Board",
        "The parameters of Gürkaynak, Sack and Wright's curve, daily",
        (f"{_BOARD}/feds200628.csv",),
        layouts.us_svensson_daily,
    ),
    "us_tbills": Recipe(
        "Federal Reserve Board, through the St. Louis Fed",
        "Three- and six-month Treasury bills, month end (H.15)",
        (f"{_FRED}DTB3", f"{_FRED}DTB6"),
        layouts.us_tbills,
        signed=False,
    ),
    "us_tips_monthly": Recipe(
        "Federal Reserve Board",
        "Gürkaynak, Sack and Wright's real zero-coupon yields at 2 to 20 years, month end",
        (f"{_BOARD}/feds200805.csv",),
        layouts.us_tips_monthly,
    ),
    "us_wu_xia": Recipe(
        "Federal Reserve Bank of Atlanta",
        "Wu and Xia's shadow federal funds rate, month end, to 2022",
        (
            "https://www.atlantafed.org/-/media/Project/Atlanta/FRBA/Documents/datafiles/cqer"
            "/research/wu-xia-shadow-federal-funds-rate/WuXiaShadowRate.xlsx",
        ),
        layouts.us_wu_xia,
    ),
    "us_zero": Recipe(
        "Federal Reserve Board",
        "Gürkaynak, Sack and Wright's zero-coupon yields to 10 years, month end",
        (f"{_BOARD}/feds200628.csv",),
        layouts.us_zero,
    ),
}
