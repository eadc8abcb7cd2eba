"""All that a paper's module is handed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

from bayes_tp.errors import InputError
from bayes_tp.replication.fitting import Fitter
from bayes_tp.replication.inputs import Inputs
from bayes_tp.replication.ledger import Ledger
from bayes_tp.studies.study import FitOptions, Replication, SeriesStudy, Study

SINCE = "What has happened since"  # the title of a section that refits a paper to later data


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

    def model(self, family: str, data: dict[str, Any] | None = None, **replaced: Any) -> Any:
        """The study's own model, with any of its data or options replaced."""
        if not isinstance(self.study, SeriesStudy) or self.study.model.family != family:
            raise InputError(f"The paper {self.paper.paper} needs a study of a {family}.")
        own = {name: self.inputs.feed(name) for name in self.study.data if name not in (data or {})}
        return self.study.given(own | (data or {}), **replaced)
