"""Time `read_rates` against `pandas.read_csv` on 60 years of daily data in 100 columns.

Run with `python -m benchmarks.speed.reading`. pandas is told the layout; `read_rates` finds it. A
second table sets the time and memory for that file beside those for a tenth of its rows.
"""

import tempfile
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from scipy.io import savemat

from bayes_tp.data.reading import read_rates


def daily_curve() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("1965-01-01", "2024-12-31", name="date")
    values = rng.uniform(0, 15, (len(dates), 100)).round(4)
    values[rng.random(values.shape) < 0.1] = np.nan
    return pd.DataFrame(values, index=dates, columns=[f"m{3 * n}" for n in range(1, 101)])


def in_each_format(curve: pd.DataFrame, folder: Path) -> list[Path]:
    names = "curve.csv.gz", "curve.parquet", "curve.dta", "curve.mat", "curve.rds"
    gzipped, parquet, stata, matlab, r = paths = [folder / name for name in names]
    curve.to_csv(gzipped, compression={"method": "gzip", "compresslevel": 1})
    curve.to_parquet(parquet)
    curve.to_stata(stata, convert_dates={"date": "td"})
    datenums = [date.toordinal() + 366.0 for date in curve.index]
    months = [int(name[1:]) for name in curve]
    savemat(matlab, {"dates": datenums, "months": months, "yields": curve.to_numpy()})
    rdata.write_rds(r, curve.rename(lambda date: float(f"{date:%Y%m%d}")).reset_index())
    return paths


def seconds_and_megabytes(path: Path, curve: pd.DataFrame) -> np.ndarray:
    np.testing.assert_array_equal(read_rates(path), curve)
    seconds = min(timeit.repeat(partial(read_rates, path), number=1, repeat=2))
    tracemalloc.start()
    read_rates(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def scaling() -> None:
    whole, costs = daily_curve(), []
    for curve in whole[: len(whole) // 10], whole:
        with tempfile.TemporaryDirectory() as folder:
            paths = in_each_format(curve, Path(folder))
            costs.append({path.name: seconds_and_megabytes(path, curve) for path in paths})
    for name, (seconds, megabytes) in costs[1].items():
        longer, larger = costs[1][name] / costs[0][name]
        print(f"{name:16}{seconds:6.2f} s{longer:6.1f} x{megabytes:6.0f} MB{larger:6.1f} x")


def layouts() -> None:
    curve = daily_curve()
    print(f"{len(curve):,} rows, {curve.shape[1]} columns; best of three")
    with tempfile.TemporaryDirectory() as folder:
        plain, european, percent, workbook = (
            Path(folder, name) for name in ("plain.csv", "european.csv", "percent.csv", "book.xlsx")
        )
        curve.to_csv(plain)
        curve.to_csv(european, sep=";", decimal=",", date_format="%d.%m.%Y", na_rep=".")
        curve.to_csv(percent, float_format="%.4f%%")
        curve.to_excel(workbook)

        by_pandas = partial(pd.read_csv, plain, index_col="date", parse_dates=True)
        baseline = min(timeit.repeat(by_pandas, number=1, repeat=3))
        print(f"{'pandas.read_csv, plain.csv':28}{baseline:6.2f} s")
        for path in (plain, european, percent, workbook):
            np.testing.assert_array_equal(read_rates(path), curve)
            seconds = min(timeit.repeat(partial(read_rates, path), number=1, repeat=3))
            print(f"{'read_rates, ' + path.name:28}{seconds:6.2f} s{seconds / baseline:6.1f} x")


if __name__ == "__main__":
    layouts()
    scaling()
