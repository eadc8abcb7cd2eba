"""Time `read_rates` against `pandas.read_csv` on 60 years of daily data in 100 columns.

Run with `python benchmarks/reading.py`. pandas is told the layout; `read_rates` finds it.
"""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_tp.data.reading import read_rates


def daily_curve() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("1965-01-01", "2024-12-31", name="date")
    values = rng.uniform(0, 15, (len(dates), 100)).round(4)
    values[rng.random(values.shape) < 0.1] = np.nan
    return pd.DataFrame(values, index=dates, columns=[f"m{3 * n}" for n in range(1, 101)])


def main() -> None:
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
    main()
