import gc
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import matplotlib
import pytensor
import pytest
from family_examples import EXAMPLES

matplotlib.use("Agg")
# Building graphs is much of the tests' time. It is quicker with less garbage collection, and with
# no record of the line that made each variable.
gc.set_threshold(50_000)
pytensor.config.traceback__limit = 0
pytest.register_assert_rewrite("checks")

KERNELS = (
    ["record_filter", "resize_states", "run_backward", "run_extended"],
    [
        "run_reverse",
        "collapse_observations",
        "reverse_observations",
        "run_particles",
        "reverse_extended",
    ],
)
QUICK_BUDGET = 440  # seconds, over all quick tests: five minutes on two cores, less the compile


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test whose input is missing")


def pytest_configure(config):
    """Share out the first compile of the kernels, which each worker would otherwise repeat."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        # -P keeps the working folder off the path, so that an installed copy compiles its own.
        command = [sys.executable, "-P", "-m", "bayes_tp.statespace.native.entries"]
        for process in [subprocess.Popen(command + x, stdout=subprocess.DEVNULL) for x in KERNELS]:
            process.wait()


def group_of(item):
    """The example that a test is about, or else its file."""
    values = getattr(item, "callspec", None) and item.callspec.params.values()
    names = [x.stem.split("_", 2)[-1] if isinstance(x, Path) else x for x in values or ()]
    names.append(item.path.stem.removeprefix("test_"))
    return next((x for x in names if isinstance(x, str) and x in EXAMPLES), names[-1])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Graphs are cached by process, so each family's tests go to one worker, and go first."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))
    items.sort(key=lambda item: group_of(item) not in EXAMPLES)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("no_skips"):
        report.outcome, report.longrepr = "failed", f"No test may skip here. {report.longrepr[2]}"
    return report


def pytest_terminal_summary(terminalreporter):
    """A notice and no failure, since a busy machine is slow too."""
    seconds = Counter()
    for report in (x for reports in terminalreporter.stats.values() for x in reports):
        if isinstance(report, pytest.TestReport) and not {"slow", "long"} & {*report.keywords}:
            seconds[report.nodeid.partition("[")[0]] += report.duration
    if seconds.total() > QUICK_BUDGET:
        lines = [f"{total:6.0f} s  {name}" for name, total in seconds.most_common(5)]
        title = f"The quick tests took {seconds.total():.0f} s, and their budget is {QUICK_BUDGET}"
        terminalreporter.write_sep("=", title, yellow=True)
        terminalreporter.write_line("\n".join(["Shorten these, or mark them slow:", *lines]))


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("BAYES_TP_DATA")
    if not folder:
        pytest.skip("set BAYES_TP_DATA to a folder that holds tidy/ and as_published/")
    assert Path(folder, "tidy").is_dir(), f"BAYES_TP_DATA={folder} has no tidy/ folder"
    return Path(folder).resolve()
