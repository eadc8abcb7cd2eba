"""Made-up values in each publisher's layout, for the tests of downloads."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd

DAYS = pd.bdate_range("2001-01-01", "2001-03-31")  # the last is Friday the 30th
MONTHS = pd.date_range("2000-01-31", "2001-03-31", freq="ME")


def table(heading, codes, dates, date_format=None, scale=1):
    """Rows in which the n-th series is n, plus a hundredth of the day of the month."""
    labels = dates.strftime(date_format) if date_format else dates.date
    rows = [
        [label, *(round(scale * (n + day / 100), 6) for n in range(1, len(codes) + 1))]
        for label, day in zip(labels, dates.day, strict=True)
    ]
    return [[heading, *codes], *rows]


def text(rows, preamble=""):
    return (preamble + "".join(",".join(map(str, row)) + "\r\n" for row in rows)).encode()


def workbook(sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def archive(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


def rba(suffix, dates, date_format=None):
    codes = ["CRT", "CRI", "BAB30", "BAB90", "BAB180", "OIS1", "OIS3", "OIS6"]
    rows = table("Series ID", [f"FIRMM{code}{suffix}" for code in codes], dates, date_format)
    return [["F1 MONEY MARKET", *[""] * 8], ["Units", *["Per cent"] * 8], *rows]


def gilts(kind):
    def book(dates, sheet):
        rows = [["", "UK curve"], ["Maturity"], *table("years:", np.arange(1, 51) / 2, dates)]
        return workbook({"2. fwd curve": rows[:5], sheet: rows})

    name = f"GLC {kind} month end data"
    early, late = (
        book(MONTHS[:9], f"4. {kind.lower()} spot curve"),
        book(MONTHS[9:], "4. spot curve"),
    )
    return [archive({f"{name}_2000.xlsx": early, f"{name}_2000 to present.xlsx": late})]


def daily_gilts():
    """The latest archive holds another, and the real curve too."""

    def book(dates):
        return workbook(
            {"4. spot curve": [["Maturity"], *table("years:", np.arange(1, 51) / 2, dates)]}
        )

    latest = {
        f"GLC {x} daily data current month.xlsx": book(DAYS[43:]) for x in ("Nominal", "Real")
    }
    history = {"GLC Nominal daily data_2000 to present.xlsx": book(DAYS[:50])}
    return [archive(history), archive({"latest.zip": archive(latest)})]


def rba_bonds(codes):
    preamble = "F17 ZERO-COUPON INTEREST RATES" + "," * len(codes) + "\r\n"
    return [text(table("Series ID", codes, DAYS, "%d-%b-%Y"), preamble)]


def ecb():
    heading = "KEY,FREQ,REF_AREA,CURRENCY,PROVIDER_FM,INSTRUMENT_FM,PROVIDER_FM_ID,DATA_TYPE_FM"
    rows = [[heading, "TIME_PERIOD", "OBS_VALUE"]]
    for n, term in enumerate(["3M", "6M", *(f"{years}Y" for years in range(1, 11))], start=1):
        key = f"B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{term}"
        rows += [[f"YC.{key}", *key.split("."), x.date(), n + x.day / 100] for x in DAYS]
    return [text(rows)]


def japan(dates):
    """With the note in Japanese that ends the current month's file."""
    terms = [f"{years}Y" for years in (*range(1, 11), 15, 20, 25, 30, 40)]
    rows = table("Date", terms, dates, "%Y/%m/%d")
    note = ",,,\r\n\N{REFERENCE MARK}If you cannot download the latest data, clear the cache.,,,"
    return text(rows, "Interest Rate" + "," * 15 + "(Unit : %)\r\n") + note.encode("cp932")


def ons():
    rows = [["2000", 100], *([f"2000 Q{quarter}", 100] for quarter in (1, 2, 3, 4))]
    rows += [[f"{month:%Y %b}".upper(), 100 + n] for n, month in enumerate(MONTHS)]
    return text(rows, '"Title","Retail Prices Index"\n"CDID","CDKO"\n"Important notes",\n')


def statcan_rates():
    labels = ["Bank rate", "Treasury bills: 3 month"]
    labels += [f"Prime corporate paper rate: {months} month" for months in (1, 3)]
    labels += [f"Treasury bill auction - average yields: {months} month" for months in (3, 6)]
    rows = [[f"{m:%Y-%m}", "Canada", label, n] for m in MONTHS for n, label in enumerate(labels, 1)]
    data = text(rows, '\ufeff"REF_DATE","GEO","Rates","VALUE"\n')
    return [archive({"10100122.csv": data, "10100122_MetaData.csv": "Cube Title\n"})]


def statcan_vectors():
    spans = dict.fromkeys([41690973, 65201210, 65201219], MONTHS)
    spans |= {111666275: MONTHS[6:], 37426: MONTHS[:9]}
    objects = [
        {"vectorId": v, "vectorDataPoint": [{"refPer": f"{m:%Y-%m}-01", "value": n} for m in span]}
        for n, (v, span) in enumerate(spans.items(), 1)
    ]
    return [json.dumps([{"status": "SUCCESS", "object": each} for each in objects]).encode()]


def svensson():
    codes = ["BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2"]
    codes += [f"SVENY{years:02}" for years in range(1, 11)]
    rows = [[day, 5, -2, 1, 3, 1, 2, *[4] * 9, "NA"] for day in DAYS.date]
    return [text([["Date", *codes], *rows], '"Note: a staff research product."\n\n')]


def wu_xia():
    series = "Effective federal funds rate", "Wu-Xia shadow federal funds rate"
    headings = [None, *(f"{name} (last business day of month)" for name in series)]
    rows = [[day, 0.1, -1.5] for day in (MONTHS - pd.offsets.MonthBegin()).date]
    return [workbook({"Notes": [["About the series"]], "Data": [headings, *rows]})]


def acm():
    codes = [f"ACM{kind}{years:02}" for kind in ("Y", "TP", "RNY") for years in range(1, 11)]
    ends = pd.date_range("2001-01", periods=3, freq="BME")
    sheets = {"ACM Monthly": ends, "ACM Daily": DAYS}
    return [workbook({name: table("DATE", codes, d, "%d-%b-%Y") for name, d in sheets.items()})]


def spf():
    def sheet(*codes):
        quarters = [[2000, 3, *["#N/A"] * len(codes)], [2000, 4], [2001, 1]]
        rows = [row + [*range(1, len(codes) + 1)] * (len(row) == 2) for row in quarters]
        return [["YEAR", "QUARTER", *codes], [2000, 2, *[9] * len(codes)], *rows]

    numbered = {x: sheet(*(f"{x}{k}" for k in range(1, 7))) for x in ("UNEMP", "TBILL", "CPI")}
    return [workbook(numbered | {name: sheet(name) for name in ("CPI10", "BILL10")})]


def fred(dates, *codes):
    return [text(table("observation_date", [code], dates)) for code in codes]


KIM_WRIGHT = [f"THREEF{kind}{years:02}00.B" for kind in ("Y", "YTP") for years in range(1, 11)]
TIPS = [f"TIPS{kind}{years:02}" for kind in ("Y", "PY") for years in range(2, 21)]
DKW = [
    f'"{part}.{span}"'
    for span in ("5", "10", "5f5")
    for part in (
        *("exp.real.short.rate", "exp.inflation", "real.term.prem", "inflation.risk.prem"),
        *("tips.liq.prem", "nominal.yield.raw", "nominal.yield.fitted", "ic.raw", "ic.fitted"),
    )
]
CANADA = [f" ZC{25 * quarters:03}YR" for quarters in range(1, 45)]
US_MACRO = ["CPIAUCSL", "M1SL", "INDPRO", "EXCAUS", "FEDFUNDS", "TB3MS", "GS1", "GS5", "GS10"]
# The mean of the forward curve 5 - 2 exp(-t) + t exp(-t) + 3 (t/2) exp(-t/2) over two years.
TWO_YEARS = 5 - (1 - np.exp(-2)) + (1 - 3 * np.exp(-2)) / 2 + 3 * (1 - 2 / np.e)

# What each publisher serves, and values expected in the last row.
MADE_UP = {
    "au_money_market_daily": (
        lambda: [workbook({"Data": rba("D", DAYS[:30])}), text(rba("D", DAYS[30:], "%d-%b-%Y"))],
        {"cash": 2.3, "bab_180d": 5.3},
    ),
    "au_money_market_monthly": (lambda: [workbook({"Data": rba("", MONTHS)})], {"bab_90d": 4.31}),
    "ca_macro": (statcan_vectors, {"cpi": 1, "industrial_production": 3, "cad_per_usd_avg": 4}),
    "ca_money_market": (statcan_rates, {"bank_rate": 1, "cp_1m": 3, "tbill_3m": 5, "tbill_6m": 6}),
    "ca_zero": (lambda: [text(table("Date", CANADA, DAYS, scale=0.01))], {"m3": 1.3, "m120": 40.3}),
    "au_yields_monthly": (
        lambda: rba_bonds([f"FCMYGBAG{years}D" for years in (2, 3, 5, 10)]),
        {"obs_date": "2001-03-30", "m120": 4.3},
    ),
    "au_zero_daily": (lambda: rba_bonds([f"FZCY{25 * k}D" for k in range(41)]), {"m120": 41.3}),
    "ca_zero_daily": (lambda: [text(table("Date", CANADA, DAYS, scale=0.01))], {"m24": 8.3}),
    "ca_zero_monthly": (lambda: [text(table("Date", CANADA, DAYS, scale=0.01))], {"m60": 20.3}),
    "ea_zero_daily": (ecb, {"m6": 2.3, "m120": 12.3}),
    "jp_par_daily": (lambda: [japan(DAYS[:43]), japan(DAYS[43:])], {"m12": 1.3, "m480": 15.3}),
    "jp_par_monthly": (lambda: [japan(DAYS)], {"m120": 10.3}),
    "uk_nominal_zero_daily": (daily_gilts, {"m6": 1.3, "m240": 40.3}),
    "uk_nominal_zero_monthly": (lambda: gilts("Nominal"), {"m120": 20.31}),
    "uk_nominal_zero": (lambda: gilts("Nominal"), {"m6": 1.31, "m240": 40.31}),
    "uk_real_zero": (lambda: gilts("Real"), {"m30": 5.31}),
    "uk_rpi": (lambda: [ons()], {"rpi": 114, "rpi_yoy_pct": 11.765}),
    "us_acm": (acm, {"obs_date": "2001-03-30", "ACMTP10": 20.3}),
    "us_acm_daily": (acm, {"ACMTP10": 20.3}),
    "us_bills_daily": (lambda: fred(DAYS, "DTB4WK", "DTB3", "DTB6"), {"DTB6": 1.3}),
    "us_cpi": (
        lambda: fred(MONTHS - pd.offsets.MonthBegin(), "CPIAUCSL", "CPIAUCNS"),
        {"CPIAUCNS": 1.01},
    ),
    "us_macro_finance": (
        lambda: fred(
            MONTHS - pd.offsets.MonthBegin(), "UNRATE", "INDPRO", "PCEPILFE", "CPILFESL", "CFNAI"
        ),
        {"INDPRO": 1.01},
    ),
    "us_dkw": (
        lambda: [text(table('"date"', DKW, DAYS), '"Components of yields"\n" "\n"Notes: "\n" "\n')],
        {"obs_date": "2001-03-30", "expected_inflation_m60": 2.3, "fitted_breakeven_m120": 18.3},
    ),
    "us_tips_monthly": (
        lambda: [text(table("Date", TIPS, DAYS), '"Note: staff research."\n\n')],
        {"m60": 4.3, "m240": 19.3},
    ),
    "us_gsw_daily": (svensson, {"m24": round(TWO_YEARS, 4), "m120": np.nan}),
    "us_kim_wright_daily": (lambda: [text(table("Date", KIM_WRIGHT, DAYS))], {"THREEFYTP10": 20.3}),
    "us_spf": (spf, {"TBILL4": 4, "BILL10": 1, "CPI1Y": 4.494}),
    "us_kim_wright": (
        lambda: [text(table("Date", KIM_WRIGHT, DAYS), '"Note: staff research."\n\n')],
        {"THREEFYTP10": round(20 + np.mean(DAYS[DAYS.month == 3].day.to_numpy()) / 100, 4)},
    ),
    "us_macro": (lambda: fred(MONTHS - pd.offsets.MonthBegin(), *US_MACRO), {"EXCAUSx": 1.01}),
    "us_tbills": (lambda: fred(DAYS, "DTB3", "DTB6"), {"obs_date": "2001-03-30", "DTB6": 1.3}),
    "us_svensson_daily": (svensson, {"BETA1": -2, "TAU2": 2}),
    "us_wu_xia": (wu_xia, {"shadow_rate": -1.5}),
    "us_zero": (svensson, {"m24": round(TWO_YEARS, 4), "m111": np.nan}),
}
