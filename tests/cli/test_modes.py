import numpy as np
import pytest
import scipy.io
import scipy.linalg
from numpy.testing import assert_allclose

import opbench
from tests.reference import mode_grams, normal, tensor_err

STATE = mode_grams(normal(8, 6))[0]
SAMPLES = normal(9, 2, 3, 4)


def test_a_state_from_a_table(cli):
    np.savetxt("rho.csv", STATE, delimiter=",")
    expected = opbench.scale_state(STATE, (2, 3))
    for name in "s.npz", "s.csv":
        assert cli("solve", "rho.csv", "--as", "state", "--dims", "2,3", "--out", name)[0] == 0
    assert_allclose(np.loadtxt("s.csv", delimiter=",", skiprows=1), expected.state)
    with np.load("s.npz") as saved:
        assert (saved["format_version"], saved["modes"]) == (3, 2)
        assert_allclose(saved["filter_2"], expected.filters[1])


def test_a_hermitian_table_is_a_frame_only_with_a_warning_or_on_request(cli):
    np.save("rho.npy", STATE)
    np.save("square.npy", normal(6, 6))
    assert "--as state" in cli("solve", "rho.npy")[1]
    assert "--as state" not in cli("solve", "rho.npy", "--as", "frame")[1]
    assert "--as state" not in cli("solve", "square.npy")[1]


def test_matlab_has_the_samples_along_the_last_axis(cli):
    scipy.io.savemat("a.mat", {"A": np.moveaxis(SAMPLES, 0, -1)})
    assert cli("solve", "a.mat", "--as", "tensor-normal", "--out", "s.mat")[0] == 0
    saved, expected = scipy.io.loadmat("s.mat"), opbench.tensor_normal(SAMPLES)
    assert_allclose(saved["covariance_3"], expected.covariances[2])
    assert_allclose(saved["mean"], expected.mean)
    assert saved["scaled"].shape == (2, 3, 4, 9)


@pytest.mark.parametrize(
    ("stored", "tensors"), [(SAMPLES[0], SAMPLES[:1]), (SAMPLES.reshape(9, -1), SAMPLES)]
)
def test_dims_give_a_single_tensor_or_each_row_its_shape(cli, stored, tensors):
    np.save("a.npy", stored)
    assert cli("solve", "a.npy", "--as", "tensor", "--dims", "2,3,4", "--out", "s.npz")[0] == 0
    with np.load("s.npz") as saved:
        assert tensor_err(tensors, [saved[f"factor_{j}"] for j in (1, 2, 3)]) < 1e-10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rho.npy", "--as", "state"], "--dims 3,3"),
        (["rho.npy", "--as", "state", "--dims", "3,3"], "must be 9 × 9"),
        (["rho.npy", "--as", "state", "--dims", "3,0"], "positive sizes"),
        (["rho.npy", "--dims", "2,3"], "--dims is for"),
        (["a.npy"], "--as tensor"),
        (["a.npy", "--as", "tensor", "--dims", "4,3,2"], "the shape that was read"),
        (["a.npy", "--as", "tensor", "--out", "s.csv"], ".npz or .mat"),
    ],
)
def test_bad_input(cli, arguments, message):
    np.save("rho.npy", STATE)
    np.save("a.npy", SAMPLES)
    code, text = cli("solve", *arguments)
    assert code == 2 and message in text


def test_no_column_of_a_hermitian_table_is_an_axis(cli):
    np.savetxt("band.csv", scipy.linalg.toeplitz([6, 5, 4, 3, 2, 1]), fmt="%d")
    assert cli("solve", "band.csv", "--as", "state", "--dims", "2,3")[0] == 0
    assert "--as state" in cli("solve", "band.csv")[1]


def test_a_state_of_the_wrong_size_says_what_was_skipped(cli):
    np.savetxt("rho.csv", np.c_[np.arange(6), STATE[:, 1:]], header="id b c d e f")
    assert "skipped column 1" in cli("solve", "rho.csv", "--as", "state", "--dims", "2,3")[1]
