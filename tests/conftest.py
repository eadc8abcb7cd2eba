import gc
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytensor
import pytest

matplotlib.use("Agg")
# Building graphs is much of the tests' time. It is quicker with less garbage collection, and with
# no record of the line that made each variable.
gc.set_threshold(50_000)
pytensor.config.traceback__limit = 0


def pytest_configure(config):
    """Share out the first compile of the kernels, which each worker would otherwise repeat."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        command = [sys.executable, "-m", "bayes_tp.statespace.native.entries"]
        halves = ["run_filter", "run_backward"], ["run_reverse", "run_particles"]
        for process in [subprocess.Popen(command + x, stdout=subprocess.DEVNULL) for x in halves]:
            process.wait()


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("BAYES_TP_DATA")
    if not folder:
        pytest.skip("set BAYES_TP_DATA to a folder that holds tidy/ and as_published/")
    assert Path(folder, "tidy").is_dir(), f"BAYES_TP_DATA={folder} has no tidy/ folder"
    return Path(folder).resolve()
