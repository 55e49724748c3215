"""A callback, the command and a missing compiler change no estimate, status or warning."""

import json
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opbench
from opbench import NotScalableError, scale_tensor, tyler
from tests import awkward
from tests.reference import normal


def outcome(function, data, field, **options):
    """The status, the warnings and the estimate, or else the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = function(data, **options)
        except NotScalableError:  # of several crowded subspaces, any may be named
            return "no estimate", [], 0
    notes = [str(w.message) for w in caught if w.category is not opbench.ConvergenceWarning]
    status = getattr(fit, "solution", fit).status
    return status, notes, np.asarray(getattr(fit, field)) if fit.converged else 0


def assert_one_answer(function, data, field):
    *said, estimate = outcome(function, data, field)
    others = [outcome(function, data, field, callback=lambda progress: None)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPBENCH_KERNEL", "none")
        others.append(outcome(function, data, field))
    for *other, found in others:
        assert other == said
        assert_allclose(found, estimate, atol=1e-5 * np.abs(estimate).max())


def small_table(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(2, 5), rng.integers(6, 25)
    return rng.standard_t(3, (7, 3) if seed == 164 else (k, n))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 9999),
    make=st.sampled_from([small_table, awkward.table]),
    center=st.sampled_from(awkward.CENTERS),
    shrinkage=st.sampled_from([0, 0, 0.01, "auto"]),
)
def test_tyler(seed, make, center, shrinkage):
    assert_one_answer(partial(tyler, center=center, shrinkage=shrinkage), make(seed), "scatter")


@pytest.mark.parametrize("shrinkage", [0, "auto"])
@pytest.mark.parametrize("center", ["median", "joint"])
@pytest.mark.parametrize("kind", awkward.KINDS[:5], ids=lambda kind: kind.__name__)
def test_a_table_on_whose_sample_the_kernel_starts(kind, center, shrinkage):
    """NumPy has no such start. Every kernel takes it from 640 rows of 3 columns on."""
    rng = np.random.default_rng(0)
    X = kind(rng, rng.standard_t(3, (1500, 3)))
    assert_one_answer(partial(tyler, center=center, shrinkage=shrinkage), X, "scatter")


def test_a_joint_centre_with_several_solutions(cli):
    X = small_table(164)
    assert_one_answer(partial(tyler, center="joint"), X, "scatter")
    np.save("X.npy", X)
    _, out = cli("solve", "X.npy", "--as=tyler", "--center=joint", "--out=fit.npz", "--json")
    status, notes, scatter = outcome(tyler, X, "scatter", center="joint")
    assert json.loads(out)["status"] == status and set(notes) <= set(json.loads(out)["notes"])
    assert_allclose(np.load("fit.npz")["scatter"], scatter, atol=1e-12)


@settings(max_examples=15)
@given(seed=st.integers(0, 9999))
def test_the_other_estimators(seed):
    root = normal(6, 6, seed=seed)
    assert_one_answer(opbench.scale_frame, awkward.table(seed), "transform")
    assert_one_answer(opbench.matrix_normal, normal(4, 3, 5, seed=seed), "col_cov")
    assert_one_answer(opbench.tensor_normal, normal(5, 3, 3, 3, seed=seed), "covariances")
    assert_one_answer(partial(opbench.scale_state, dims=(2, 3)), root @ root.T, "state")


def test_a_frame_that_splits_has_one_chosen_solution():
    X = np.kron(np.diag([1.0, 50.0]), np.ones((8, 2))) * normal(16, 4)
    assert_one_answer(opbench.scale_frame, X, "transform")
    logs = np.log(opbench.scale_frame(X).weights)
    assert_allclose(logs[:8].mean(), logs[8:].mean(), atol=1e-8)


def test_a_tolerance_below_rounding_stagnates():
    X = np.random.default_rng(1).standard_t(3, (200, 4))
    with pytest.warns(opbench.ConvergenceWarning):
        assert tyler(X, center="joint", tol=1e-19, max_iter=300).status == "stagnated"


RUNS = {
    "solve": partial(opbench.solve, normal(5, 3, 4)),
    "tensor": partial(scale_tensor, normal(5, 2, 3, 4)),
    "tyler": partial(tyler, normal(40, 3), shrinkage=0.2),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_the_advice_and_the_checks_are_shared(run):
    assert "Set a tol to stop" in getattr(fit := run(tol=0, max_iter=60), "solution", fit).message
    with pytest.raises(TypeError, match="callback must be callable"):
        run(callback=0)
