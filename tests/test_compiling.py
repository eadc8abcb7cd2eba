"""The compiled functions that nutpie calls, and the first run on a machine."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytest
from examples import example
from numpy.testing import assert_allclose

from bayes_tp.inference import callbacks, nuts, pymc_model
from bayes_tp.inference.graphs import interpreted

# A family with enough arithmetic in its graph for fast maths to show.
FIRST_RUN = """
import hashlib, numpy as np
from family_examples import affine
from bayes_tp.inference import callbacks, graphs, nuts

model = affine()[0]
compiled = nuts._compile(model._spec, model.priors, "fused").model
points = [compiled.initial_point_func(seed) for seed in range(10)]
results = [np.hstack(callbacks.density_of(compiled)(point)) for point in points]
results += [graphs.objective(model._spec)(point / 10).gradient for point in points]
assert np.isfinite(np.hstack(results)).mean() > 0.5
print(hashlib.sha256(np.hstack(results).tobytes()).hexdigest())
"""


def test_the_callback_gives_pymcs_density_and_gradient_on_new_data():
    first, other = (example("ar1", "constant", n=n, seed=n, gaps=[2])[0] for n in (20, 31))
    compiled = nuts._compile(first._spec, first.priors, "fused").model
    compiled = callbacks.with_data(compiled, pymc_model.shared_values(other._spec, other.priors))
    plain = other.to_pymc()
    reference = interpreted(plain.value_vars, [plain.logp(), plain.dlogp()])
    for point in np.random.default_rng(0).normal(size=(5, compiled.n_dim)):
        values = [
            np.reshape(x, (1,) * v.ndim) for x, v in zip(point, plain.value_vars, strict=True)
        ]
        assert_allclose(
            np.hstack(callbacks.density_of(compiled)(point)), np.hstack(reference(*values))
        )
    assert callbacks.density_of(compiled)(np.full(compiled.n_dim, np.nan))[0] == -np.inf


def test_an_error_inside_the_graph_rejects_the_point():
    with pm.Model() as model:
        x = pm.Normal("x")
        checked = pytensor.raise_op.assert_op(x, x < 1)
        table = pytensor.shared(np.array([[1.0, 2.0], [3.0, 4.0]]), "table")
        pm.Potential("edge", checked * table[1, 0])
    density = callbacks.density_of(callbacks.compiled(model))
    assert density(np.array([0.5]))[1] == pytest.approx(3 - 0.5)
    assert density(np.array([2.0]))[0] == -np.inf


@pytest.mark.slow
def test_a_first_run_gives_the_very_numbers_of_later_ones(tmp_path):
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    place = {"cwd": Path(__file__).parent, "env": os.environ | caches}
    cold, cached = (
        subprocess.check_output([sys.executable, "-c", FIRST_RUN], **place) for _ in range(2)
    )
    assert cold == cached
