"""Make one frame of tables that stand side by side, or in several sheets."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import spacing
from bayes_tp.data.rates.maturities import stated_maturities
from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import listed
from bayes_tp.data.reading.table import Table
from bayes_tp.errors import InputError

ROUNDING = 0.002  # as a share of the typical rate, within which two sheets agree
_BY_COLUMN = ("headings", "unread", "titles")


def side_by_side(
    frames: Sequence[pd.DataFrame], tables: Sequence[Table], remarks: list[str]
) -> pd.DataFrame:
    """Each series keeps its own dates. A name that several share gives way to its table's label."""
    counts, parts = Counter(name for frame in frames for name in frame), []
    for frame, table in zip(frames, tables, strict=True):
        label, headings = table.sheet.label, frame.attrs["headings"]
        names = {}
        for name in frame:
            headings[name] = list(dict.fromkeys(filter(None, [*headings[name], label])))
            # A description in a row of its own tells series apart as well as a label does.
            own = label or next(iter(headings[name][1:]), "")
            if counts[name] > 1 and own:
                names[name] = own if frame.shape[1] == 1 else f"{own} {name}"
        parts.append(_renamed(frame, names))
    counts = Counter(name for frame in parts for name in frame)
    for k, (frame, table) in enumerate(zip(parts, tables, strict=True)):
        place = table.sheet.place_across(table.date_column)
        parts[k] = _renamed(frame, {x: f"{x} (by {place})" for x in frame if counts[x] > 1})
    if len(kinds := {spacing(frame.index) for frame in frames}) > 1:
        remarks.append(
            f"The tables that stand side by side have different dates ({listed(sorted(kinds))}). "
            "Each series keeps its own, and is blank on the others."
        )
    return _together(parts)


def across_sheets(frames: Sequence[pd.DataFrame], kind: str = "sheets") -> pd.DataFrame:
    """Columns with one name, or one maturity, are one series. Where both have a value it agrees."""
    whole = frames[0]
    for frame in frames[1:]:
        known, own = stated_maturities(whole), stated_maturities(frame)
        named = {months: name for name, months in known.items()}
        if len(named) == len(known) and len(set(own.values())) == len(own):
            frame = _renamed(frame, {x: named[own[x]] for x in own if own[x] in named})
        for name in whole.columns.intersection(frame.columns):
            _check_agreement(name, whole[name], frame[name], frame.attrs["found"][0], kind)
        shared = _together([whole, frame[frame.columns.difference(whole.columns, sort=False)]])
        attrs, whole = shared.attrs, shared.fillna(frame)
        whole.attrs = attrs
    return whole


def _check_agreement(name: str, one: pd.Series, other: pd.Series, place: str, kind: str) -> None:
    gaps = (one - other).abs()
    if (differs := gaps > ROUNDING * np.sqrt((one**2).mean())).any():
        date = differs.idxmax()
        where = place.split(", from ")[0] if kind == "sheets" else "in another"
        raise InputError(
            f"The {kind} are not one curve: on {date:%Y-%m-%d}, {name!r} is {one[date]:g} in one "
            f"and {other[date]:g} {where}. Name {kind} of the same rates."
        )


def _renamed(frame: pd.DataFrame, names: dict) -> pd.DataFrame:
    renamed = frame.rename(columns=names)
    for key in _BY_COLUMN:
        renamed.attrs[key] = {names.get(name, name): x for name, x in frame.attrs[key].items()}
    return renamed


def _together(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    days = np.unique(np.concatenate([frame.index for frame in frames]))
    limits.check_cells(len(days) * sum(frame.shape[1] for frame in frames))
    whole = pd.concat(frames, axis=1, sort=True)
    whole.index = pd.DatetimeIndex(days, name="date")
    whole.attrs = {
        key: {name: x for frame in frames[::-1] for name, x in frame.attrs[key].items()}
        for key in _BY_COLUMN
    }
    for key in "found", "left_out":
        whole.attrs[key] = [line for frame in frames for line in frame.attrs[key]]
    return whole
