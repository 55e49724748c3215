"""The numbered statements of the paper's sections 2 and 3, in our words, each with its test."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....solver.blas import Array
from . import trials

# An identity holds if its two sides agree to this, which allows for rounding on inputs whose
# condition numbers reach 1e6.
ROUNDING = 1e-8
# The same for an identity between derivatives, which are central differences.
DIFFERENCES = 1e-6
# Errors of 1e-9 in a Jacobian move a nearly double eigenvalue by up to their square root.
DOUBLE_EIGENVALUE = 1e-4


class Test(NamedTuple):
    """A statement holds in a `trial` if the value is at most `limit`, or above it if `is_least`.

    `measure` says what that value is. The trial also gives the value of the `false` version.
    """

    trial: Callable[[trials.Draws], trials.Values]
    trials: int
    measure: str
    limit: float
    false: str
    is_least: bool = False

    def closest(self, values: Array) -> float:
        """The value that lies worst for the statement."""
        return float(values.min() if self.is_least else values.max())

    def violations(self, values: Array) -> int:
        """Count the values that contradict the statement. NaN does."""
        holds = values > self.limit if self.is_least else values <= self.limit
        return int(np.count_nonzero(~holds))


class Statement(NamedTuple):
    """What a statement says, and its test, or else the reason why it has none."""

    says: str
    test: Test | None = None
    untested: str = ""


STATEMENTS = {
    "Assumption 2.1": Statement(
        "Both Gram sums of the matrices are invertible.",
        untested="an assumption; solve refuses input that breaks it",
    ),
    "Lemma 2.2": Statement(
        "If Σ BᵢᵀBᵢ and M are positive definite, then so is Σ BᵢᵀMBᵢ.",
        Test(
            trials.definiteness,
            trials=300,
            measure="its least eigenvalue ÷ its largest, for just n matrices of rank one",
            limit=0,
            is_least=True,
            false="M need only be symmetric and invertible",
        ),
    ),
    "Proposition 2.3": Statement(
        "Algorithms 1 and 2 give the same scaled matrices, up to orthogonal factors.",
        Test(
            trials.equivalence,
            trials=90,
            measure="how far those factors are from orthogonal after 5 sweeps, with Cholesky "
            "factors in one algorithm and symmetric roots in the other",
            limit=ROUNDING,
            false="Algorithm 2 may start from any R",
        ),
    ),
    "Definition 2.4": Statement(
        "Φ is positivity improving if it takes each nonzero semidefinite matrix to a definite one.",
        untested="a definition; the next table applies it to the instances",
    ),
    "Theorem 2.5": Statement(
        "For such a map, plain sweeps converge from any start, and each shrinks the Hilbert "
        "distance to the solution by Λ₁Λ₂ or more.",
        Test(
            trials.plain_contraction,
            trials=24,
            measure=f"the largest distance ÷ its bound, in {trials.STARTS} runs on a map",
            limit=1 + ROUNDING,
            false="the local rate β² in place of Λ₁Λ₂",
        ),
    ),
    "Lemma 2.6": Statement(
        "For such a map, the Hessian at the solution is semidefinite, and singular only along the "
        "common scale of X and Y.",
        Test(
            trials.null_space_of_hessian,
            trials=45,
            measure="the Hessian's size along that scale ÷ its least eigenvalue across it",
            limit=DIFFERENCES,
            false="also for matrices that split into two blocks",
        ),
    ),
    "Lemma 3.1": Statement(
        "Between nearby points, a geodesic is the straight line, up to terms of second order.",
        Test(
            trials.geodesic_expansion,
            trials=300,
            measure="the order at which the remainder shrinks, for ω from −1 to 3",
            limit=1.5,  # halfway between the first order and the second
            is_least=True,
            false="the weights ω and 1 − ω exchanged",
        ),
    ),
    "Lemma 3.2": Statement(
        "At a solution, all the relaxed sweeps have the same derivative.",
        Test(
            trials.equal_derivatives,
            trials=60,
            measure="the largest relative gap between the derivatives of PD-OR, Cholesky-OR, "
            "Log-OR and Geodesic-OR in a random direction",
            limit=DIFFERENCES,
            false="also away from a solution",
        ),
    ),
    "Theorem 3.3": Statement(
        "For such a map and 0 < ω < 2, relaxed sweeps converge near the solution at the rate "
        "ρ(ω), which is least at the optimal ω.",
        Test(
            trials.local_rate,
            trials=45,
            measure="the gap between ρ(ω) and the spectral radius of a sweep's Jacobian, without "
            "the scale; the figure rates shows whole runs",
            limit=DOUBLE_EIGENVALUE,
            false="β in place of β²",
        ),
    ),
    "Lemma 3.4": Statement(
        "For ω ≥ 0, the point at ω on the geodesic from A to B is within |1 − ω| d(A, C) + "
        "ω d(B, C) of any C, in the Hilbert metric d.",
        Test(
            trials.geodesic_inequality,
            trials=999,
            measure="the left side ÷ the right, for ω up to 3",
            limit=1 + ROUNDING,
            false="no first term when ω exceeds 1",
        ),
    ),
    "Lemma 3.5": Statement(
        "That point is at the distance |1 − ω| d(A, B) from B.",
        Test(
            trials.geodesic_distance,
            trials=300,
            measure="the gap between the two sides ÷ d(A, B), for ω up to 3",
            limit=ROUNDING,
            false="the distance from A in place of that from B",
        ),
    ),
    "Theorem 3.6": Statement(
        "For such a map, Geodesic-OR converges from any start if 0 < ω < 2/(1 + √(Λ₁Λ₂)).",
        Test(
            trials.relaxed_contraction,
            trials=24,
            measure="the largest distance ÷ the falling bound of its proof, in "
            f"{trials.STARTS} runs on a map with ω anywhere in that range",
            limit=1 + ROUNDING,
            false="β² in place of Λ₁Λ₂ in that bound",
        ),
    ),
}
