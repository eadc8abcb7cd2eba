"""The screen's false alarms on true curves, and its share of the slips that are put into them.

Usage: python -m benchmarks.error_rates.screening DATA [TRIALS]

Every file of yields in DATA's folders is screened whole, in subsets of its maturities, and at each
coarser frequency. The slips go into ten years of five maturities, at a random date or the last.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError

# What each slip does to the values, and the dates and the number of maturities that it covers.
SLIPS = {
    "a cell, ten times": (lambda x: 10 * x, 1, 1),
    "a cell, a tenth": (lambda x: x / 10, 1, 1),
    "a cell in decimals": (lambda x: x / 100, 1, 1),
    "a zero": (lambda x: 0 * x, 1, 1),
    "a wrong sign": (lambda x: -x, 1, 1),
    "a wrong digit (+3)": (lambda x: x + 3, 1, 1),
    "twelve cells, ten times": (lambda x: 10 * x, 12, 1),
    "twelve cells, a tenth": (lambda x: x / 10, 12, 1),
    "twelve repeats": (lambda x: 0 * x + x[0], 12, 1),
    "a row in decimals": (lambda x: x / 100, 1, 5),
    "a row in basis points": (lambda x: 100 * x, 1, 5),
    "a block in decimals": (lambda x: x / 100, 30, 5),
    "a column in decimals": (lambda x: x / 100, 0, 1),
    "a column in basis points": (lambda x: 100 * x, 0, 1),
}
LARGE = 1.0  # percentage points, by which a slip must change a value to count as large


def read_curves(data: Path) -> dict[str, pd.DataFrame]:
    curves = {}
    for path in sorted(data.glob("*/*.csv")):
        if path.parent.name != "as_published":
            table = pd.read_csv(path, index_col=0, parse_dates=True).filter(regex=r"^m[1-9]\d*$")
            if table.shape[1] > 1:
                curves[path.stem] = table.dropna(how="all")
    return curves


def vary_curve(curve: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for period in "DWMQ":
        table = curve.groupby(curve.index.to_period(period)).tail(1)
        if period == "D" or len(table) < len(curve):
            for columns in slice(None), [0], [-1], [0, -1], slice(2), slice(3), slice(-2, None):
                yield table.iloc[:, columns].dropna(how="all")


def is_named(curve: pd.DataFrame) -> bool:
    screen = Screen()
    try:
        screen.curve("yields", curve)
    except InputError:
        return True
    return bool(screen.findings)


def try_slip(curve: pd.DataFrame, slip: str, last: bool, rng: np.random.Generator) -> dict:
    change, dates, width = SLIPS[slip]
    curve = curve.iloc[:, np.linspace(0, curve.shape[1] - 1, 5).round().astype(int)]
    curve = curve.loc[:, ~curve.columns.duplicated()].dropna()
    end = curve.index[rng.integers(60, len(curve))]
    curve = curve[end - pd.DateOffset(years=10) : end]
    dates, values = dates or len(curve), curve.to_numpy(copy=True)
    first = len(curve) - dates if last else rng.integers(len(curve) - dates + 1)
    column = rng.integers(max(curve.shape[1] - width, 0) + 1)
    cells = slice(first, first + dates), slice(column, column + width)
    values[cells] = change(values[cells])
    size = abs(values - curve.to_numpy()).max()
    named = is_named(pd.DataFrame(values, curve.index, curve.columns))
    return {"slip": slip, "place": "last" if last else "any", "size": size, "named": named}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    curves, rng = read_curves(Path(sys.argv[1])), np.random.default_rng(0)
    alarms = [is_named(each) for curve in curves.values() for each in vary_curve(curve)]
    print(f"False alarms: {sum(alarms)} in {len(alarms)} tables, from {len(curves)} files")
    long = [x for x in curves.values() if len(x.dropna()) > 100]
    trials = pd.DataFrame(
        try_slip(long[rng.integers(len(long))], slip, last, rng)
        for slip in SLIPS
        for last in (False, True)
        for _ in range(int(sys.argv[2]) if sys.argv[2:] else 200)
    )
    shares = {
        name: table.pivot_table("named", "slip", "place", sort=False)
        for name, table in (("all", trials), ("large", trials[trials["size"] > LARGE]))
    }
    print(pd.concat(shares, axis=1).round(2))
    print(f"The largest that was missed: {trials.query('not named')['size'].max():.2f} points")
