import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from opbench import NotScalableError, scale_frame
from tests.reference import crowded, normal


@pytest.mark.parametrize("method", ["auto", "osi"])
@pytest.mark.parametrize(
    "X",
    [
        normal(9, 4),
        normal(9, 4, complex=True),
        normal(3, 3),
        scipy.linalg.block_diag(1e3 * normal(3, 2), normal(6, 4)),
    ],
)
def test_equal_norm_parseval_frame(X, method):
    k, n = X.shape
    frame = scale_frame(X, method=method)
    assert_allclose(frame.vectors.T @ frame.vectors.conj(), np.eye(n), atol=1e-9)
    assert_allclose((abs(frame.vectors) ** 2).sum(axis=1), n / k, atol=1e-9)
    for i in range(k):
        assert_allclose(frame.vectors[i], frame.weights[i] * frame.transform @ X[i], atol=1e-12)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (normal(2, 3), "too few vectors: 2 rows cannot span 3"),
        (np.insert(normal(8, 3), 4, 0, axis=0), "zeros in row 4"),
        (np.insert(normal(8, 3), 1, 0, axis=1), "zeros in column 1"),
        (normal(8, 2) @ normal(2, 3), "rank 2 of 3"),
        (crowded(12, 3, 9, d=2), "9 of the 12 vectors lie in a 2-dimensional"),
        (crowded(12, 3, 4), "4 of the 12 vectors lie in a 1-dimensional"),
    ],
)
def test_no_scaling(X, message):
    with pytest.raises(NotScalableError, match=message):
        scale_frame(X)
