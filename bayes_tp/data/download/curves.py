"""From the publishers' files to the tidy curves of the economies outside the US."""

from pathlib import Path

import pandas as pd

from bayes_tp.data.calendar import to_monthly
from bayes_tp.data.download import layouts
from bayes_tp.data.download.layouts import complete, take_series, with_trading_day
from bayes_tp.errors import InputError

YEARS = range(12, 121, 12)
EURO_KEYS = {f"m{n}": f"SR_{n}M" for n in (3, 6)} | {f"m{n}": f"SR_{n // 12}Y" for n in YEARS}
_NZ = {
    "ocr": "INM.DP1.N",
    **{f"bill_m{months}": f"INM.DB0{months}.NZZV" for months in (1, 3)},
    **{f"m{12 * years}": f"INM.DG1{years:02}.NZZCF" for years in (1, 2, 5, 10)},
}


def au_yields_monthly(files: list[Path]) -> pd.DataFrame:
    codes = {f"m{12 * years}": f"FCMYGBAG{years}D" for years in (2, 3, 5, 10)}
    return _take_month_ends(take_series(files, codes))


def au_zero_daily(files: list[Path]) -> pd.DataFrame:
    codes = {f"m{months}": f"FZCY{months * 100 // 12}D" for months in (0, 3, 6, 9, *YEARS)}
    return take_series(files, codes, sheet="yields")


def ca_zero_daily(files: list[Path]) -> pd.DataFrame:
    return layouts.read_canadian_curve(files, (3, 6, 9, 12, 24, 60, 120, 240, 360))


def ca_zero_monthly(files: list[Path]) -> pd.DataFrame:
    return _take_month_ends(layouts.read_canadian_curve(files, (3, 6, 9, *YEARS, 180, 240, 360)))


def ea_zero_daily(files: list[Path]) -> pd.DataFrame:
    """The European Central Bank's service gives one observation a row."""
    try:
        columns = ["KEY", "TIME_PERIOD", "OBS_VALUE"]
        rows = pd.concat(pd.read_csv(file, usecols=columns) for file in files)
        table = rows.pivot(index="TIME_PERIOD", columns="KEY", values="OBS_VALUE").astype(float)
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
    except (OSError, ValueError):
        raise InputError("The file is not the European Central Bank's `csvdata`.") from None
    names = {f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{key}": name for name, key in EURO_KEYS.items()}
    return complete(table.rename(columns=names), [*EURO_KEYS]).round(4)


def jp_par_daily(files: list[Path]) -> pd.DataFrame:
    longer = (180, 240, 300, 360, 480)
    codes = {f"m{months}": f"{months // 12}Y" for months in (*YEARS, *longer)}
    return take_series(files, codes, optional=[f"m{months}" for months in longer])


def jp_par_monthly(files: list[Path]) -> pd.DataFrame:
    return _take_month_ends(jp_par_daily(files))


def nz_yields_daily(files: list[Path]) -> pd.DataFrame:
    return take_series(files, _NZ, optional=("ocr", "m12", "m24"))


def uk_nominal_zero_daily(files: list[Path]) -> pd.DataFrame:
    """The latest archive holds the real curve and others too."""
    nominal = [file for file in files if "nominal" in file.name.casefold()] or files
    return _take_gilts(layouts.read_gilt_curves(nominal, "nominal"))


def uk_nominal_zero_monthly(files: list[Path]) -> pd.DataFrame:
    table = _take_gilts(layouts.uk_nominal(files))
    return table.reindex(columns=["obs_date", *table])  # the Bank does not give that day


def _take_gilts(curve: pd.DataFrame) -> pd.DataFrame:
    names = [f"m{months}" for months in (*range(6, 121, 6), 180, 240)]
    return complete(curve, names, optional=["m6"]).round(4)


def _take_month_ends(daily: pd.DataFrame) -> pd.DataFrame:
    return with_trading_day(to_monthly(daily, "end"), daily.index)
