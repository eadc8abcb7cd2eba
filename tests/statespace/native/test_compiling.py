"""What compiled code rests on: other libraries' internals, their settings, and the cache."""

import functools
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import nutpie
import pytensor
import pytest
from checks import assert_allclose
from family_examples import affine
from forward_examples import example
from pandas.testing import assert_frame_equal

from bayes_tp.bytecode import adaptors
from bayes_tp.estimation.mcmc import callbacks, target
from bayes_tp.model import graphs
from bayes_tp.statespace.kernels import jit
from bayes_tp.statespace.kernels.reverse import run_reverse
from bayes_tp.statespace.native import linking, precompiling

pytestmark = [pytest.mark.compat, pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")]

FIRST_RUN = """
import hashlib, warnings
from forward_examples import example

warnings.simplefilter("ignore")
model = example("regime_ar1", "switching")[0]
fit = model.sample(100, tune=100, chains=2, seed=1, exact=True)
results = [fit.summary(), fit.premium(), model.mle(starts=2, seed=1).summary()[["estimate"]]]
print(hashlib.sha256(b"".join(each.to_numpy().tobytes() for each in results)).hexdigest())
"""


@pytest.fixture
def checked_again():
    checks = callbacks.compiled_route_works, linking.can_link
    for check in checks:
        check.cache_clear()
    yield
    for check in checks:
        check.cache_clear()


def test_the_fast_routes_work_with_the_installed_versions():
    assert callbacks.compiled_route_works()
    assert linking.can_link()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["a class is gone", "a field is renamed"])
def test_sampling_survives_a_change_in_nutpie(fault, monkeypatch, checked_again):
    model = example("ar1", "constant", n=150)[0]
    usual = model.sample(seed=1).summary()
    callbacks.compiled_route_works.cache_clear()
    if fault == "a class is gone":
        monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    else:
        monkeypatch.setattr(
            nutpie.compile_pymc.CompiledPyMCModel, "_make_model", lambda self, _: self.renamed
        )
    with pytest.warns(RuntimeWarning, match="nutpie's Python interface") as caught:
        table = model.sample(seed=1).summary()
    assert sum(each.category is RuntimeWarning for each in caught) == 1
    error = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in (usual, table)))
    assert (abs(table["mean"] - usual["mean"]) < 4 * error).all()


@pytest.mark.slow
def test_kernels_are_called_directly_if_numba_changes(monkeypatch, checked_again):
    def changed(*_):
        raise AttributeError("fndesc")

    model = example("ar1", "constant", horizon=3)[0]
    moving = target.Target(model._spec, model.priors)
    point = moving.draw_prior_points(1, np.random.default_rng(0))[0]
    usual = moving.program(point)
    monkeypatch.setattr(linking, "_by_address", changed)
    linking.can_link.cache_clear()
    monkeypatch.setattr(adaptors, "_OF_KERNELS", {})
    monkeypatch.setattr(target, "_GRAPHS", {})
    with pytest.warns(RuntimeWarning, match="cannot link") as caught:
        direct = target.Target(model._spec, model.priors).program(point)
    assert len(caught) == 1
    assert adaptors._OF_KERNELS, "the filter must have been compiled again"
    assert_allclose(direct, usual, rtol=1e-12)  # the log-density and its gradient


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: example("regime_ar1", "markov"), affine])
def test_single_precision_in_pytensor_changes_nothing(make, monkeypatch):
    def results():
        monkeypatch.setattr(target, "_GRAPHS", {})
        monkeypatch.setattr(target, "_MODELS", {})
        # Empty caches stand in for the real ones, which the tests that follow still need.
        for name, function in vars(graphs).items():
            if hasattr(function, "cache_clear"):
                monkeypatch.setattr(graphs, name, functools.cache(function.__wrapped__))
        model, params, _ = make()
        fit = model.sample(20, tune=20, chains=1, seed=1)
        logliks = [model.loglik(params, engine) for engine in ("fused", "scan")]
        return fit.premium().assign(loglik=sum(logliks), peak=model.mle(starts=4, seed=1).loglik)

    with pytensor.config.change_flags(floatX="float32"):
        single = results()
    assert_frame_equal(single, results(), check_exact=True)


def test_a_helper_that_fails_leaves_the_work_to_the_main_process(monkeypatch):
    monkeypatch.setattr(precompiling, "_is_cached", lambda _: False)
    monkeypatch.setattr(sys, "executable", "no such Python")
    with precompiling.compile_ahead(run_reverse):
        assert np.isfinite(example("ar1", "constant")[0].mle(starts=2, seed=1).loglik)


@pytest.mark.long
def test_a_first_run_gives_the_very_numbers_of_later_ones(tmp_path):
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    place = {"cwd": Path(__file__).parents[2] / "support", "env": os.environ | caches, "text": True}
    cold, cached = (
        subprocess.run([sys.executable, "-c", FIRST_RUN], capture_output=True, check=True, **place)
        for _ in range(2)
    )
    assert cold.stdout == cached.stdout
    assert "Compiling, once for this machine" in cold.stderr


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_truncated_cache_file_is_compiled_again(tmp_path, damaged):
    (tmp_path / "small.py").write_text("def double(x): return 2 * x\ndef halve(x): return x / 2\n")

    def results():
        names = runpy.run_path(str(tmp_path / "small.py"), run_name=__name__)
        in_c = jit.compile_c_function(names["halve"], "float64(float64)")
        return jit.kernel(names["double"])(3.0), in_c.ctypes(3.0)

    results()
    files = [*tmp_path.glob(f"__pycache__/{damaged}")]
    for path in files:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert (len(files), results()) == (2, (6, 1.5))
