"""Turn a table's date labels into days, settling what no single label can."""

import numpy as np

from bayes_tp.data.reading.cells import quoted
from bayes_tp.data.reading.dates import Kind, Label
from bayes_tp.data.reading.table import Table
from bayes_tp.errors import InputError

DATE_ORDERS = ("day-first", "month-first")
_OPTION = '`date_order="day-first"` or `"month-first"` (--date-order day-first or month-first)'


def table_dates(table: Table, order: str | None, remarks: list[str]) -> np.ndarray:
    """The day of each row of the table's body."""
    ambiguous = [i for i, label in enumerate(table.labels) if label.kind is Kind.EITHER_ORDER]
    if ambiguous:
        order = _order(table, ambiguous, order, remarks)
    dates = _days(table.labels, order)
    _check_serials(table, dates, remarks)
    if any(label.short_year for label in table.labels):
        _check_centuries(table, dates)
    return dates


def _days(labels: list[Label], order: str | None) -> np.ndarray:
    year, month, day = np.array([label[1:4] for label in labels]).T
    if order == "month-first":
        swap = np.array([label.kind is Kind.EITHER_ORDER for label in labels])
        month, day = np.where(swap, day, month), np.where(swap, month, day)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    return months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")


def _order(table: Table, ambiguous: list[int], given: str | None, remarks: list[str]) -> str:
    labels = table.labels
    day_first = next((i for i in ambiguous if labels[i].day > 12), None)
    month_first = next((i for i in ambiguous if labels[i].month > 12), None)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"The dates mix two orders: {_cited(table, day_first)} has the day first, and "
            f"{_cited(table, month_first)} the month. Write them all in one way."
        )
    for order, witness in zip(DATE_ORDERS, (day_first, month_first), strict=True):
        if witness is not None:
            if given not in (None, order):
                raise InputError(
                    f"The date {_cited(table, witness)} cannot be {given}. "
                    "Correct it, or leave out `date_order` (--date-order)."
                )
            return order
    if given is not None:
        return given
    in_doubt = next((i for i in ambiguous if labels[i].day != labels[i].month), None)
    if in_doubt is None:
        return "day-first"
    monthly = [order for order in DATE_ORDERS if _runs_monthly(_days(labels, order))]
    if len(monthly) != 1:
        raise InputError(
            f"Dates such as {_cited(table, in_doubt)} are ambiguous: the day or the month could "
            f"come first. Say which with {_OPTION}."
        )
    remarks.append(
        f"Dates such as {_cited(table, in_doubt)} were read {monthly[0]}, which makes them an "
        f"unbroken run of months. To settle it, give {_OPTION}."
    )
    return monthly[0]


def _runs_monthly(dates: np.ndarray) -> bool:
    """Twelve such dates could as well be twelve days running; thirteen could not."""
    months = np.unique(dates).astype("datetime64[M]").astype(int)
    return len(months) > 12 and bool((np.diff(months) == 1).all())


def _check_serials(table: Table, dates: np.ndarray, remarks: list[str]) -> None:
    serial = np.array([label.kind is Kind.SERIAL for label in table.labels])
    if serial.mean() > 1 / 2:
        if not table.has_date_heading:
            first = int(serial.argmax())
            remarks.append(
                f"Numbers such as {_cited(table, first)} were read as spreadsheet dates "
                f"({dates[first]}). If that is right, head their column 'date'."
            )
        return
    # Among written dates, a number far from them all is a slip rather than a serial.
    margin = np.timedelta64(366, "D")
    written = dates[~serial]
    stray = (dates < written.min() - margin) | (dates > written.max() + margin)
    if stray.any():
        raise table.unreadable_date(table.body[stray.argmax()])


def _check_centuries(table: Table, dates: np.ndarray) -> None:
    first_seen = np.sort(np.unique(dates, return_index=True)[1])
    jumps = np.abs(np.diff(dates[first_seen])) > np.timedelta64(50 * 365, "D")
    if jumps.any():
        before, after = first_seen[jumps.argmax() :][:2]
        raise InputError(
            f"The century is unclear: {_cited(table, before)} would be {dates[before]}, and "
            f"{_cited(table, after)} would be {dates[after]}. Write the years with four digits."
        )


def _cited(table: Table, position: int) -> str:
    index = table.body[position]
    return f"{quoted(table.sheet.rows[index][table.date_column])} in {table.sheet.place(index)}"
