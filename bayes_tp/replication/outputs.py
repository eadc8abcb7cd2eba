"""The two files that a replication leaves behind."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_tp.replication.findings import STANDARD_ERRORS, Basis, Finding, Verdict
from bayes_tp.replication.ledger import Ledger, Section
from bayes_tp.replication.run import Run
from bayes_tp.report import page
from bayes_tp.report.text import as_csv

COLUMNS = ["study", "quantity", "published", "published_se", "ours", "basis", "verdict"]
POSTERIOR_COLUMNS = ["posterior_lower", "posterior_upper"]
MOST_COLUMNS = 4  # each holds two figures, and more would not fit the page


class Grid(NamedTuple):
    """Findings laid out as the paper's table is."""

    corner: str
    columns: list[str]
    rows: dict[str, list[Finding | None]]
    digits: dict[str, int]  # by name


def write(folder: Path, runs: Sequence[Run], method: str) -> None:
    table = pd.DataFrame(
        [_row(run.name, finding) for run in runs for finding in run.ledger.findings],
        columns=COLUMNS + POSTERIOR_COLUMNS,
    )
    report = page.render(
        "replication.html",
        title="Published results and ours",
        runs=runs,
        method=method,
        errors=STANDARD_ERRORS,
        tally=tally,
        grids=grids,
    )
    text = as_csv(table if method == "nuts" else table[COLUMNS], index=False)
    (folder / "replication.csv").write_text(text, encoding="utf-8")
    (folder / "report.html").write_text(report, encoding="utf-8")


def tally(ledger: Ledger) -> pd.DataFrame:
    """How many findings have each verdict (columns) on each basis (rows)."""
    counts = pd.DataFrame(0, [str(basis) for basis in Basis], [str(each) for each in Verdict])
    for finding in ledger.findings:
        counts.loc[finding.basis, finding.verdict] += 1
    return counts[counts.any(axis=1)]


def grids(section: Section) -> Iterator[Grid]:
    tables: dict[str, dict[str, dict[str, Finding]]] = {}
    for finding in section.findings.values():
        corner, _, group = finding.group.rpartition(", ")
        tables.setdefault(corner, {}).setdefault(group, {})[finding.name] = finding
    for corner, cells in tables.items():
        names = _merged(cells.values())
        digits = {name: _digits([group.get(name) for group in cells.values()]) for name in names}
        if len(names) <= min(len(cells), MOST_COLUMNS):
            rows = {label: [group.get(name) for name in names] for label, group in cells.items()}
            yield Grid(corner, names, rows, digits)
            continue
        width = len(cells) if len(cells) <= MOST_COLUMNS else MOST_COLUMNS - 1
        for first in range(0, len(cells), width):
            labels = list(cells)[first : first + width]
            rows = {name: [cells[label].get(name) for label in labels] for name in names}
            yield Grid(
                corner, labels, {name: row for name, row in rows.items() if any(row)}, digits
            )


def _merged(groups: Iterable[Iterable[str]]) -> list[str]:
    """Every name once. A new one goes after the name that it follows in its own group."""
    names: list[str] = []
    for group in groups:
        position = 0
        for name in group:
            if name not in names:
                names.insert(position, name)
            position = names.index(name) + 1
    return names


def _digits(findings: Sequence[Finding | None]) -> int:
    """As many as were published, as far as the numbers show."""
    printed = [
        x for each in findings if each for x in (each.published.value, each.published.se or 0)
    ]
    fewest = 1 if max(map(abs, printed)) > 5 else 2
    return next((k for k in range(fewest, 5) if all(round(x, k) == x for x in printed)), 5)


def _row(study: str, finding: Finding) -> list[object]:
    published = finding.published
    computed = finding.ours, *(finding.interval or (math.nan, math.nan))
    ours, *interval = (float(f"{x:.6g}") for x in computed)
    judged = [str(finding.basis), str(finding.verdict), *interval]
    return [study, finding.quantity, published.value, published.se, ours, *judged]
