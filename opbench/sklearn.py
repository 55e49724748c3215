"""Tyler's estimator as a covariance estimator of scikit-learn, which this module needs."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(
        "opbench.sklearn needs scikit-learn 1.6 or later: install the extra `sklearn`"
    ) from error

from .applications.tyler import tyler

__all__ = ["TylerCovariance"]


class TylerCovariance(EmpiricalCovariance):
    """A robust covariance: Tyler's scatter, scaled to estimate a Gaussian's covariance.

    Parameters
    ----------
    center, shrinkage
        As for `opbench.tyler`.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
    precision_ : ndarray of shape (n_features, n_features)
    location_ : ndarray of shape (n_features,)
    shrinkage_ : float
    n_iter_ : int

    See Also
    --------
    opbench.tyler : The same estimate, with more options and for batches.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((5000, 2)) * [1, 3]
    >>> TylerCovariance().fit(X).covariance_.diagonal().round().tolist()
    [1.0, 9.0]
    """

    store_precision = True

    def __init__(
        self,
        center: ArrayLike | Literal["median", "mean", "joint"] | None = "joint",
        shrinkage: float | Literal["auto"] = 0.0,
    ) -> None:
        self.center = center
        self.shrinkage = shrinkage

    def fit(self, X: ArrayLike, y: object = None) -> TylerCovariance:
        """Estimate from the rows of X; y is ignored."""
        checked = validate_data(self, X, dtype=[np.float64, np.float32], ensure_min_samples=2)
        table = X if hasattr(self, "feature_names_in_") else checked  # errors then name columns
        fit = tyler(table, center=self.center, shrinkage=self.shrinkage, normalize="cov")
        self.covariance_ = fit.scatter
        self.location_ = fit.center
        self.shrinkage_ = fit.shrinkage
        self.n_iter_ = fit.iterations
        # Invert at unit diagonal. A pseudo-inverse would drop the columns with the smallest units.
        deviations = np.sqrt(fit.scatter.diagonal())
        scales = np.outer(deviations, deviations)
        self.precision_ = np.linalg.inv(fit.scatter / scales) / scales
        return self
