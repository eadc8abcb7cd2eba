"""Saved fits open whole, or say why they do not."""

import contextlib
import json
import signal
import subprocess
import sys

import h5py
import nelson_siegel  # noqa: F401
import numpy as np
import own_families  # noqa: F401  (a user's fit opens once its class is defined)
import pandas as pd
import pytest
import xarray as xr
from checks import assert_allclose
from forward_examples import FIXTURES

import bayes_tp as tp
from bayes_tp.results.container import FORMAT_VERSION

SAVED = sorted(FIXTURES.glob("format_*.nc"))


def results(fit):
    filtered = fit.premium(smoothed=False)
    regimes = [fit.regimes()] if fit._spec.regimes else []
    return [fit.summary(), fit.premium(), filtered, fit.states(), *regimes, fit.forecast(3)]


@pytest.fixture
def copy(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes((FIXTURES / "format_1_nuts.nc").read_bytes())
    return path


def test_every_format_version_has_a_fixture():
    assert {int(path.stem.split("_")[1]) for path in SAVED} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.compat
@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_released_fit_gives_the_results_that_it_gave_then(path):
    fit, then = tp.load(path), json.loads(path.with_suffix(".json").read_text())
    assert repr(fit.model).startswith(then["model"].removesuffix(")"))  # later options may follow
    if isinstance(fit.model, tp.ForwardPremium):
        assert fit.model.priors["phi"] == tp.Prior("Beta", alpha=4, beta=2)
    assert_allclose(fit.summary().iloc[:, 0], then["estimates"])
    filtered = fit.premium(smoothed=False)["mean"]  # a diffuse start has none on its first dates
    assert_allclose(filtered, then["filtered"], rtol=1e-6, equal_nan=True)
    assert_allclose(fit.forecast(3), then["forecast"], rtol=1e-6)
    # A maximum-likelihood fit draws its paths anew, so they carry sampling noise.
    assert_allclose(fit.premium()["mean"], then["premium"], atol=0.03 * (fit.method == "mle"))


@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.slow] * (not x.stem.endswith("nuts"))) for x in SAVED],
    ids=lambda path: path.stem,
)
def test_saving_again_loses_nothing(path, tmp_path):
    fit = tp.load(path)
    fit.save(tmp_path / "again.nc")
    again = tp.load(tmp_path / "again.nc")
    for ours, theirs in zip(results(fit), results(again), strict=True):
        pd.testing.assert_frame_equal(ours, theirs)
    assert (repr(again), again.problems, again.seed) == (repr(fit), fit.problems, fit.seed)
    assert again.paths().identical(fit.paths())


@pytest.mark.slow
def test_a_new_process_can_use_a_saved_fit(copy):
    script = "import sys, bayes_tp as tp; print(tp.load(sys.argv[1]).forecast(2).to_csv())"
    printed = subprocess.run([sys.executable, "-c", script, copy], capture_output=True, text=True)
    assert printed.stdout.strip() == tp.load(copy).forecast(2).to_csv().strip(), printed.stderr


def test_a_newer_format_asks_for_an_upgrade(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(tp.InputError, match=r"newer.*Upgrade"):
        tp.load(copy)


@pytest.mark.parametrize("harm", ["empty", "cut", "text", "number", "header", "group", "foreign"])
def test_damage_is_reported(copy, harm):
    if harm in ("empty", "cut", "text"):
        copy.write_bytes({"empty": b"", "cut": copy.read_bytes()[:9000], "text": b"a,b"}[harm])
    elif harm == "foreign":
        xr.Dataset({"x": ("n", np.arange(3))}).to_netcdf(copy, engine="h5netcdf")
    else:
        with h5py.File(copy, "r+") as file:
            if harm == "number":
                file["posterior/phi"][0, 0] += 1e-9
            elif harm == "header":
                file.attrs["header"] = "{}"
            else:
                del file["paths"]
    with pytest.raises(tp.InputError, match="damaged"):
        tp.load(copy)


FULL_DISK = """
import resource, signal, sys
import bayes_tp as tp

fit = tp.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    fit.save(sys.argv[1])
except OSError as error:
    print(error.strerror, len(fit.summary()))
"""


@pytest.mark.slow
def test_a_failed_save_keeps_the_earlier_file_and_the_fit(copy):
    before = copy.read_bytes()
    done = subprocess.run([sys.executable, "-c", FULL_DISK, copy], capture_output=True, text=True)
    assert done.stdout == f"File too large {len(tp.load(copy).summary())}\n", done.stderr
    assert (done.returncode, copy.read_bytes()) == (0, before)
    assert list(copy.parent.iterdir()) == [copy]


def test_an_interrupt_that_hdf5_would_swallow_stops_the_save(copy, monkeypatch, request):
    # A shell starts its background jobs with this signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    fit, before, write = tp.load(copy), copy.read_bytes(), xr.DataTree.to_netcdf

    def interrupted(tree, **options):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return write(tree.isel(draw=slice(2)), **options)

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(copy)
    assert copy.read_bytes() == before


def test_a_file_with_any_block_zeroed_is_refused_or_whole(copy):
    """On some of these HDF5 itself never returns, so the test would hang."""
    content, summary, refused = copy.read_bytes(), tp.load(copy).summary(), 0
    for start in range(0, 40_960, 4096):
        copy.write_bytes(content[:start] + bytes(4096) + content[start + 4096 :])
        try:
            pd.testing.assert_frame_equal(tp.load(copy).summary(), summary)
        except tp.InputError as error:
            refused += "damaged" in str(error)
    assert refused >= 9
