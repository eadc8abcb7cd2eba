"""Jobs on local processes, and through a real Dask scheduler with two workers on loopback."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial

import cloudpickle
import numpy as np
import pytest
from distributed import LocalCluster
from forward_examples import example

import bayes_tp as tp
from bayes_tp.batch import store, workers
from bayes_tp.batch.jobs import Failure, finished

cloudpickle.register_pickle_by_value(sys.modules[__name__])
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def draw(seed):
    return {"value": np.random.default_rng(seed).random(3)}


def die_once(path):
    if not path.exists():
        path.touch()
        os._exit(1)
    return "survived"


@pytest.fixture(scope="module")
def scheduler():
    settings = {**LOOPBACK, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, scheduler_kwargs={"allowed_failures": 1}, **settings) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["processes", "dask"])
def shared(request):
    if request.param == "processes":
        return tp.Workers(2)
    return tp.Workers(scheduler=request.getfixturevalue("scheduler"))


def test_failed_jobs_and_lost_workers_lose_nothing_else(shared, tmp_path):
    jobs = {"unlucky": partial(die_once, tmp_path / "died"), "wrong": partial(int, "x")}
    found = dict(finished(jobs | {seed: partial(draw, seed) for seed in range(3)}, shared))
    assert found["unlucky"] == "survived"
    assert found["wrong"].reason.startswith("ValueError")
    assert all((found[seed]["value"] == draw(seed)["value"]).all() for seed in range(3))


def test_a_job_that_always_kills_its_process_fails_alone():
    found = dict(finished({"fatal": partial(os._exit, 1), "fine": os.getpid}, tp.Workers(2)))
    assert "worker was lost" in found["fatal"].reason
    assert found["fine"] not in (os.getpid(), None)


def test_brief_jobs_start_no_process():
    found = dict(finished(dict.fromkeys(range(5), os.getpid), tp.Workers(), brief=True))
    assert set(found.values()) == {os.getpid()}


def test_a_stopped_run_repeats_only_what_is_missing_damaged_or_failed(tmp_path):
    ran, where = [], tp.Workers(1, folder=tmp_path / "kept")
    jobs = {name: lambda name=name: ran.append(name) or draw(int(name)) for name in "12x34"}
    for name, _ in store.resumed(jobs, where):
        if name == "3":
            break
    (tmp_path / "kept/2.npz").write_bytes(b"PK\x03\x04 cut")
    found = dict(store.resumed(jobs, where))
    assert "".join(ran) == "12x3" + "2x4"
    assert isinstance(found.pop("x"), Failure)
    assert all((found[name]["value"] == draw(int(name))["value"]).all() for name in "1234")


def test_a_fingerprint_sees_the_last_digit_of_a_long_array():
    values = np.linspace(0, 1, 5000)
    changed = np.where(np.arange(5000) == 2500, np.nextafter(values, 2), values)
    assert (
        store.fingerprint(values) == store.fingerprint(values.copy()) != store.fingerprint(changed)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [({"processes": 0}, "whole number"), ({"processes": 2, "scheduler": "x"}, "not both")],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(tp.InputError, match=words):
        tp.Workers(**options)


def test_a_scheduler_with_no_workers_or_none_at_all_is_named(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 1)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        empty = tp.Workers(scheduler=cluster.scheduler_address)
        with pytest.raises(tp.InputError, match="has no workers"):
            list(finished({1: os.getpid}, empty))
    with pytest.raises(tp.InputError, match="No Dask scheduler answers"):
        list(finished({1: os.getpid}, empty))


@pytest.mark.slow
def test_a_posterior_and_a_bootstrap_are_the_same_anywhere(scheduler):
    places = tp.Workers(2), tp.Workers(scheduler=scheduler)
    model = example("ar1", "constant", n=60)[0]

    def sample(seed):
        with warnings.catch_warnings(action="ignore"):
            return model.sample(50, tune=100, chains=2, seed=seed, progressbar=False).premium()

    jobs = {seed: partial(sample, seed) for seed in (1, 2)}
    here, there = (dict(finished(jobs, each)) for each in places)
    assert all(here[seed].equals(there[seed]) for seed in jobs)
    with warnings.catch_warnings(action="ignore"):
        fits = tp.ForwardPremium(model.data, 2, "constant").mle(seed=1), model.mle(seed=1)
        test = partial(tp.analysis.likelihood_ratio_test, *fits, bootstrap=19, starts=2, seed=1)
        assert test(workers=tp.Workers(1)) == test(workers=places[0]) == test(workers=places[1])


@pytest.mark.slow
def test_a_grid_gives_the_same_table_through_a_scheduler(scheduler, tmp_path):
    (tmp_path / "study.toml").write_text(
        'data = { dataset = "us_zero_curve", tenor = 1, start = "1980" }\n'
        'model = { premium = "constant" }\n'
        'fit = { method = "mle", seed = 1, starts = 2 }\n'
        "grid.model.horizon = [1, 2]\n"
    )
    for out, where in {"here": ["--processes", "1"], "there": ["--scheduler", scheduler]}.items():
        words = [sys.executable, "-m", "bayes_tp", "run", "study.toml", "--out", out, *where]
        subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "here/grid.csv").read_text() == (tmp_path / "there/grid.csv").read_text()
    assert tp.load(tmp_path / "there/horizon_2/fit.nc").params["theta"].size == 1


@pytest.mark.slow
def test_a_run_ends_with_a_word_when_its_last_worker_has_gone(monkeypatch, capsys):
    monkeypatch.setattr(workers, "PATIENCE", 2)
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        jobs = {k: partial(time.sleep, 0.5) for k in range(20)}
        outcomes = finished(jobs, tp.Workers(scheduler=cluster.scheduler_address))
        assert next(outcomes)[1] is None
        cluster.scale(0)
        rest = dict(outcomes)
    assert len(rest) == 19
    assert "lost all its workers" in [*rest.values()][-1].reason
    assert "no workers left" in capsys.readouterr().err
