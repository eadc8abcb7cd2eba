import signal
import sys
import warnings

import pytest
from forward_examples import example

from bayes_tp.app import cli


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the command in an empty folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    example("constant", "constant", gaps=[5])[0].data.dropna().to_csv("returns.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayes-tp", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run
