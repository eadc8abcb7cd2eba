"""From each publisher's files to its tidy table: the same columns, whatever the vintage."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from bayes_tp.data.calendar import dated, is_finer_than_monthly, monthly, to_monthly
from bayes_tp.data.columns import called, headed_months
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.rates.svensson import svensson_yields
from bayes_tp.data.reading import read_rates
from bayes_tp.errors import DataWarning, InputError

_AU = {
    "cash_target": "FIRMMCRT",
    "cash": "FIRMMCRI",
    **{f"bab_{days}d": f"FIRMMBAB{days}" for days in (30, 90, 180)},
    **{f"ois_{months}m": f"FIRMMOIS{months}" for months in (1, 3, 6)},
}
_AU_OPTIONAL = ("cash_target", "ois_1m", "ois_3m", "ois_6m")
_NZ = {
    "ocr": "INM.MP1.N.nae",
    "cash": "INM.MN.NZK",
    **{f"bill_{30 * months}d": f"INM.MB0{months}.N" for months in (1, 2, 3)},
    **{f"govt_{years}y": f"INM.MG1{years:02}.N" for years in (1, 2, 5, 10)},
}
US_MACRO = {
    name: name.removesuffix("x")
    for name in ("CPIAUCSL", "M1SL", "INDPRO", "EXCAUSx", "FEDFUNDS", "TB3MS", "GS1", "GS5", "GS10")
}
US_MACRO_OPTIONAL = ("EXCAUSx", "FEDFUNDS", "TB3MS", "GS1", "GS5", "GS10")
US_MACRO_FINANCE = ("UNRATE", "INDPRO", "PCEPILFE", "CPILFESL", "CFNAI")
US_MACRO_FINANCE_OPTIONAL = ("UNRATE", "PCEPILFE", "CFNAI")
_SVENSSON = ("BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2")
_SPF_SHEETS = ("TBILL", "BILL10", "CPI", "CPI10")
_SPF = [*(f"TBILL{k}" for k in range(2, 7)), "BILL10", *(f"CPI{k}" for k in range(2, 7)), "CPI10"]
_DKW = {
    "expected_real_short_rate": "exp.real.short.rate",
    "expected_inflation": "exp.inflation",
    "real_term_premium": "real.term.prem",
    "inflation_risk_premium": "inflation.risk.prem",
    "tips_liquidity_premium": "tips.liq.prem",
    "fitted_yield": "nominal.yield.fitted",
    "fitted_breakeven": "ic.fitted",
}
WORTH_TELLING = "truncated|has text in place of"
_QUARTERS_TO_TEN_YEARS = range(3, 121, 3)


def au_daily(files: list[Path]) -> pd.DataFrame:
    return take_series(
        files, {name: f"{code}D" for name, code in _AU.items()}, optional=_AU_OPTIONAL
    )


def au_monthly(files: list[Path]) -> pd.DataFrame:
    return at_month_ends(take_series(files, _AU, optional=_AU_OPTIONAL))


def nz_monthly(files: list[Path]) -> pd.DataFrame:
    return at_month_ends(take_series(files, _NZ, optional=("ocr",)))


def ca_zero(files: list[Path]) -> pd.DataFrame:
    return to_monthly(read_canadian_curve(files, _QUARTERS_TO_TEN_YEARS), "end")


def read_canadian_curve(files: list[Path], maturities: Sequence[int]) -> pd.DataFrame:
    codes = {f"m{months}": f"ZC{months * 100 // 12:03}YR" for months in maturities}
    beyond = [f"m{months}" for months in maturities if months > 120]
    return 100 * take_series(files, codes, optional=beyond)  # published as decimals


def uk_nominal(files: list[Path]) -> pd.DataFrame:
    return _gilt_curve(files, "nominal", shortest=6)


def uk_real(files: list[Path]) -> pd.DataFrame:
    return _gilt_curve(files, "real", shortest=30)


def uk_rpi(files: list[Path]) -> pd.DataFrame:
    table = at_month_ends(take_series(files, {"rpi": "CDKO"}))
    return table.assign(rpi_yoy_pct=(100 * (table["rpi"] / table["rpi"].shift(12) - 1)).round(3))


def us_acm(files: list[Path]) -> pd.DataFrame:
    names = [f"ACM{kind}{years:02}" for kind in ("Y", "TP", "RNY") for years in range(1, 11)]
    table = take_series(files, dict(zip(names, names, strict=True)), sheet="monthly")
    return with_trading_day(at_month_ends(table), table.index)


def us_kim_wright(files: list[Path]) -> pd.DataFrame:
    codes = {
        f"THREEF{kind}{years}": f"THREEF{kind}{years:02}00.B"
        for kind in ("YTP", "Y")
        for years in (1, 2, 3, 5, 7, 10)
    }
    return to_monthly(take_series(files, codes), "average").round(4)


def us_macro(files: list[Path]) -> pd.DataFrame:
    return at_month_ends(take_series(files, US_MACRO, optional=US_MACRO_OPTIONAL))


def us_tbills(files: list[Path]) -> pd.DataFrame:
    daily = take_series(files, {"DTB3": "DTB3", "DTB6": "DTB6"})
    return with_trading_day(to_monthly(daily, "end"), daily.index)


def us_cpi(files: list[Path]) -> pd.DataFrame:
    codes = {code: code for code in ("CPIAUCSL", "CPIAUCNS")}
    return at_month_ends(take_series(files, codes, optional=["CPIAUCNS"]))


def us_macro_finance(files: list[Path]) -> pd.DataFrame:
    codes = {code: code for code in US_MACRO_FINANCE}
    return at_month_ends(take_series(files, codes, optional=US_MACRO_FINANCE_OPTIONAL))


def us_dkw(files: list[Path]) -> pd.DataFrame:
    codes = {
        f"{x}_m{12 * years}": f"{code}.{years}" for years in (5, 10) for x, code in _DKW.items()
    }
    daily = take_series(files, codes)
    return with_trading_day(to_monthly(daily, "end").round(4), daily.index)


def us_tips_monthly(files: list[Path]) -> pd.DataFrame:
    daily = take_series(
        files, {f"m{12 * years}": f"TIPSY{years:02}" for years in (*range(2, 11), 15, 20)}
    )
    return with_trading_day(to_monthly(daily, "end"), daily.index)


def us_bills_daily(files: list[Path]) -> pd.DataFrame:
    return take_series(
        files, {code: code for code in ("DTB4WK", "DTB3", "DTB6")}, optional=["DTB4WK"]
    )


def us_acm_daily(files: list[Path]) -> pd.DataFrame:
    table = take_series(files, {"ACMTP10": "ACMTP10"}, sheet="daily")
    if not is_finer_than_monthly(table.index):
        raise InputError("The file has one row for each month, and not the daily sheet.")
    return table.round(4)


def us_kim_wright_daily(files: list[Path]) -> pd.DataFrame:
    return take_series(files, {"THREEFYTP10": "THREEFYTP1000.B"})


def us_spf(files: list[Path]) -> pd.DataFrame:
    """Each survey is dated at the end of its quarter's middle month, by which it is published."""
    parts = []
    for file in files:
        sheets = [name for name in _sheet_names(file) if name.upper() in _SPF_SHEETS]
        parts += [_read(file, sheet) for sheet in sheets] or [_read(file, None)]
    table = complete(_joined(parts), _SPF, optional=[x for x in _SPF if x.startswith("CPI")])
    growth = 1 + table[["CPI3", "CPI4", "CPI5", "CPI6"]] / 100
    table.insert(len(_SPF) - 1, "CPI1Y", 100 * (growth.prod(axis=1, skipna=False) ** 0.25 - 1))
    return dated(table.set_axis(table.index.to_period("Q").asfreq("M", "start") + 1)).round(4)


def us_zero(files: list[Path]) -> pd.DataFrame:
    return to_monthly(_boards_curve(files, _QUARTERS_TO_TEN_YEARS), "end").round(4)


def us_gsw_daily(files: list[Path]) -> pd.DataFrame:
    return _boards_curve(files, (12, 24, 36, 60, 84, 120)).dropna(how="all").round(4)


def us_svensson_daily(files: list[Path]) -> pd.DataFrame:
    return take_series(files, dict(zip(_SVENSSON, _SVENSSON, strict=True)), optional=("TAU2",))


def us_wu_xia(files: list[Path]) -> pd.DataFrame:
    heading = "Wu-Xia shadow federal funds rate (last business day of month)"
    return at_month_ends(take_series(files, {"shadow_rate": heading}))


def _boards_curve(files: list[Path], maturities: Sequence[int]) -> pd.DataFrame:
    """The file has yields for whole years only, so the curve is drawn from its parameters."""
    published = [f"SVENY{years:02}" for years in range(1, 11)]
    names = [*_SVENSSON, *published]
    fit = take_series(
        files, dict(zip(names, names, strict=True)), optional=("TAU2", *published[7:])
    )
    curve = svensson_yields(fit, maturities)
    yields = {
        # Where the Board publishes no yield, no bond was long enough to fit one.
        f"m{months}": curve[months].where(fit[published[(months - 1) // 12]].notna())
        for months in maturities
    }
    return pd.DataFrame(yields)


def complete(table: pd.DataFrame, names: list[str], optional: Collection[str] = ()) -> pd.DataFrame:
    """Just these columns, on the dates that have a value. Only `optional` ones may be empty."""
    table = table.reindex(columns=names).dropna(how="all").sort_index()
    empty = list(table.columns[table.isna().all()])
    if needed := [name for name in empty if name not in optional]:
        raise InputError(f"The publisher's data has no values for {listed(needed)}.")
    return table


def at_month_ends(table: pd.DataFrame) -> pd.DataFrame:
    table = monthly(table)
    return table.set_axis(table.index + pd.offsets.MonthEnd(0))


def take_series(
    files: list[Path],
    codes: Mapping[str, str],
    optional: Collection[str] = (),
    sheet: str = "data",
) -> pd.DataFrame:
    """The series with the publisher's `codes`, under our names, from whichever file has them."""
    parts = []
    for file in files:
        table = _read(file, _sheet(file, sheet))
        found = {name: called(table, code) for name, code in codes.items()}
        parts.append(pd.DataFrame({name: table[hits[0]] for name, hits in found.items() if hits}))
        for name, hits in found.items():
            if hits and name not in optional and (cells := table.attrs["unread"].get(hits[0])):
                date, _, text = cells[0]
                warn(f"{file.name} has text in place of {name}, such as {text!r} on {date}.")
        if parts[-1].empty:
            raise InputError(f"{file.name} has none of the series {listed(codes.values(), 3)}.")
    return complete(_joined(parts), list(codes), optional)


def _read(file: Path, sheet: str | None) -> pd.DataFrame:
    """Read a table, and leave out of any message its folder, which is usually a temporary one."""
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", DataWarning)
            table = read_rates(file, sheet)
    except InputError as error:
        raise InputError(str(error).replace(str(file), file.name)) from None
    for remark in remarks:
        warn(str(remark.message).replace(str(file), file.name))
    return table


def _joined(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table, in which a later part revises an earlier one."""
    return reduce(lambda earlier, later: later.combine_first(earlier), parts)


def _sheet(file: Path, words: str) -> str | None:
    """The first sheet whose name holds `words`, if the file is a workbook that has one."""
    return next((name for name in _sheet_names(file) if words in name.casefold()), None)


def _sheet_names(file: Path) -> list[str]:
    try:
        # Opened by content, since a publisher may keep the suffix .xls for a newer format.
        with file.open("rb") as content, CalamineWorkbook.from_filelike(content) as workbook:
            return workbook.sheet_names
    except (CalamineError, OSError):
        return []


def _gilt_curve(files: list[Path], kind: str, shortest: int) -> pd.DataFrame:
    table = _joined(at_month_ends(read_gilt_curves([file], kind)) for file in files)
    return at_month_ends(complete(table, [f"m{m}" for m in range(shortest, 241, 6)])).round(4)


def read_gilt_curves(files: list[Path], kind: str) -> pd.DataFrame:
    parts = []
    for file in files:
        sheet = _sheet(file, "spot curve")
        # The real and nominal workbooks are laid out alike, and told apart by their names.
        if sheet is None or kind not in file.name.casefold():
            raise InputError(f"{file.name} is not one of the Bank of England's {kind} curves.")
        table = _read(file, sheet)
        names = {name: f"m{round(m)}" for name, m in headed_months(table, "years").items()}
        parts.append(table[list(names)].rename(columns=names))
    return _joined(parts)


def with_trading_day(table: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    last = days.to_series().groupby(days.to_period("M")).max()
    day = last.reindex(table.index.to_period("M")).dt.strftime("%Y-%m-%d")
    return table.assign(obs_date=day.to_numpy())[["obs_date", *table.columns]]
