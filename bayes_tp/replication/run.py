"""All that a paper's module is handed."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

from bayes_tp.replication.fitting import Fitter
from bayes_tp.replication.inputs import Inputs
from bayes_tp.replication.ledger import Ledger
from bayes_tp.study import FitOptions, Replication, Study


class Run(NamedTuple):
    name: str
    study: Study
    paper: Replication
    inputs: Inputs
    fitter: Fitter
    ledger: Ledger

    @classmethod
    def of(
        cls,
        name: str,
        study: Study,
        paper: Replication,
        folder: Path | None,
        settings: FitOptions,
        say: Callable[[str], None],
    ) -> Self:
        ledger = Ledger(paper.published, say)
        fitter = Fitter(settings, ledger.caution, say)
        return cls(name, study, paper, Inputs(study.data, paper, folder), fitter, ledger)
