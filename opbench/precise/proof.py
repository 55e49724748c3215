"""The inequalities which prove that an orbit is drawn into a cycle. docs/proof.md numbers them.

A comparison of balls is true only if it holds for all their points, and never for NaN.
"""

from dataclasses import dataclass

import numpy as np
from flint import acb_mat, arb

from ..solver.blas import Array
from .reduced import Sweep, midpoints


@dataclass(frozen=True)
class Bounds:
    """What ball arithmetic says of the set B = {z : ‖S⁻¹(z − c)‖∞ ≤ radius}."""

    radius: arb
    distance: arb  # of the orbit from c
    displacement: arb  # of c by one period
    contraction: arb  # of one period on B
    squared_error: arb  # the least on B and its images
    apart: bool  # whether no image within a period meets B

    def failures(self) -> list[str]:
        """The inequalities that are not proved. If there are none, the theorem holds."""
        proved = {
            "the orbit enters B": self.distance <= self.radius,
            "a period contracts B into itself": (
                self.displacement + self.contraction * self.radius < self.radius
            ),
            "err is positive": self.squared_error > 0,
            "no shorter period": self.apart,
        }
        return [name for name, holds in proved.items() if not holds]


def bounds(sweep: Sweep, z: Array, period: int, radius: float) -> Bounds:
    """Bound the map on the B around the midpoint of z, which encloses a point of the orbit."""
    center = midpoints(z)
    # Any invertible S is sound. Eigenvectors make the norm close to the spectral radius.
    derivative = np.nan_to_num(sweep.jacobian(center, period).astype(float))
    S = acb_mat(np.linalg.eig(derivative)[1].astype(complex).tolist())
    inverse = S.inv(nonstop=True)
    hull = center + np.array([arb(0, (total * radius).upper()) for total in _row_sums(S)])
    images = [hull]  # of a box that contains B, over one period
    for _ in range(period - 1):
        images.append(sweep.image(images[-1]))
    squares = [sweep.least_squared_error(image) for image in images]
    return Bounds(
        radius=arb(radius),
        distance=_norm(inverse * _matrix(z - center)),
        displacement=_norm(inverse * _matrix(sweep.image(center, period) - center)),
        contraction=_norm(inverse * _matrix(sweep.jacobian(hull, period)) * S),
        squared_error=min(s.lower() if s.is_finite() else arb(0) for s in squares),
        apart=all(
            any(a < b or a > b for a, b in zip(image, hull, strict=True)) for image in images[1:]
        ),
    )


def _matrix(balls: Array) -> acb_mat:
    return acb_mat(balls.reshape(len(balls), -1).tolist())


def _row_sums(matrix: acb_mat) -> list[arb]:
    return [sum(abs(entry) for entry in row) for row in matrix.tolist()]


def _norm(matrix: acb_mat) -> arb:
    """An upper bound of the ∞-norm."""
    return max(s.upper() if s.is_finite() else arb.pos_inf() for s in _row_sums(matrix))
