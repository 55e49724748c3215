import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from opbench import instances


@pytest.mark.parametrize(
    ("data", "shape", "first_and_last"),
    [
        (instances.frame(50, 55).vectors, (55, 50), [0.1257302210933933, 0.4916404165235683]),
        (instances.hilbert(5, 7).matrices, (7, 5, 5), [-0.02844765322480237, 0.24471030991575213]),
        (
            instances.gaussian(4, 3, 2, seed=1).matrices,
            (2, 4, 3),
            [0.345584192064786, 1.0067243153057943],
        ),
    ],
)
def test_output_is_pinned(data, shape, first_and_last):
    assert data.shape == shape
    assert_allclose(data.ravel()[[0, -1]], first_and_last, rtol=1e-12)


def test_hilbert_matrices_are_sign_fixed_rotations_of_h():
    Q = instances.hilbert(4, 3, seed=5).matrices @ scipy.linalg.invhilbert(4)
    for q, gaussian in zip(Q, np.random.default_rng(5).standard_normal((3, 4, 4)), strict=True):
        assert_allclose(q.T @ gaussian, scipy.linalg.cholesky(gaussian.T @ gaussian), atol=1e-9)


def test_sizes_are_checked():
    with pytest.raises(ValueError, match="n must be at least 1"):
        instances.frame(0, 5)
    with pytest.raises(TypeError, match="k must be an integer"):
        instances.hilbert(3, 2.5)
