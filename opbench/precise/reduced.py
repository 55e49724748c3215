"""Geodesic-OR on the matrices √K_ij E_ij, as a map on balls with both scales removed.

The iterates X and Y are diagonal. A point z = (u, v) has u_i = log X_i/X_m for i < m, and
v_j = log Y_j/Y_n for j < n. Every result here holds the exact one for each point of its
arguments. docs/proof.md has the derivation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb

from ..solver.blas import Array

# Balls grow by about four bits a sweep. Over this many, the mean value form undoes that.
STRIDE = 24

midpoints: Callable[[Array], Array] = np.frompyfunc(arb.mid, 1, 1)


def _diagonal(logarithms: Array) -> Array:
    """The diagonal of X or Y, with a last entry of 1."""
    return np.append(np.exp(logarithms), arb(1) if logarithms.dtype == object else 1)


@dataclass(frozen=True)
class Sweep:
    """The map F, for a matrix of balls K and a ball ω."""

    K: Array
    omega: arb

    def origin(self) -> Array:
        """The point of X = I and Y = I."""
        return np.full(sum(self.K.shape) - 2, arb(0))

    def image(self, z: Array, count: int = 1) -> Array:
        """F applied `count` times."""
        return self.linearised(z, count, np.empty((len(z), 0), object))[0]

    def jacobian(self, z: Array, count: int = 1) -> Array:
        """The derivative of `image`."""
        return self.linearised(z, count, np.eye(len(z), dtype=object))[1]

    def linearised(self, z: Array, count: int, directions: Array) -> tuple[Array, Array]:
        """The image of z, and its derivatives along the columns of `directions`."""
        z, directions = z.copy(), directions.copy()
        omega = self.omega
        u, v = slice(len(self.K) - 1), slice(len(self.K) - 1, None)
        for _ in range(count):
            for own, other, K in (u, v, self.K), (v, u, self.K.T):
                terms = K * _diagonal(z[other])
                sums = terms.sum(axis=1)
                z[own] = z[own] * (1 - omega) - np.log(sums[:-1] / sums[-1]) * omega
                if directions.size:
                    shares = terms[:, :-1] / sums[:, None]
                    coupling = (shares[:-1] - shares[-1]) * omega
                    directions[own] = directions[own] * (1 - omega) - coupling @ directions[other]
        return z, directions

    def orbit(self, z: Array) -> Iterator[Array]:
        """Enclosures of the orbit of z, every STRIDE sweeps."""
        while True:
            center = midpoints(z)
            z = self.image(center, STRIDE) + self.jacobian(z, STRIDE) @ (z - center)
            yield z

    def scaled(self, z: Array) -> Array:
        """The matrix X_i K_ij Y_j, at the scale at which its entries sum to one."""
        u, v = np.split(z, [len(self.K) - 1])
        P = _diagonal(u)[:, None] * self.K * _diagonal(v)
        return P / P.sum()

    def least_squared_error(self, z: Array) -> arb:
        """The minimum of err² over all scales of X and Y."""
        sums, targets = marginals(self.scaled(z))
        overlap = sums @ targets
        return targets @ targets - overlap * overlap / (sums @ sums)


def marginals(P: Array) -> tuple[Array, Array]:
    """The row sums and then the column sums, and their targets. err is the distance of the two."""
    m, n = P.shape
    targets = np.array([1 / arb(m)] * m + [1 / arb(n)] * n)
    return np.concatenate([P.sum(axis=1), P.sum(axis=0)]), targets
