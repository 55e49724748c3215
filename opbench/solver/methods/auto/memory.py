"""Limited-memory BFGS: learn the curvature from the last few steps."""

from collections import deque
from collections.abc import Callable

from scipy.linalg.blas import daxpy, ddot

from ...blas import Array

# The number of steps that are remembered. More save few sweeps on the standard set, and cost more
# than they save.
PAIRS = 6

# A step's curvature is raised to this. The objective is convex, so less is a plateau or rounding.
LEAST_CURVATURE = 1e-12


class Memory:
    """An estimate of the inverse Hessian (Nocedal, 1980), at first the identity."""

    def __init__(self) -> None:
        self.scale = 1.0
        self.pairs: deque[tuple[Array, Array, float]] = deque(maxlen=PAIRS)

    def learn(self, step: Array, change: Array) -> None:
        """Take note that `step` lowered the gradient by `change`."""
        curvature = ddot(step, change)
        squared_length = ddot(step, step)
        if not squared_length > 0:
            return
        least = LEAST_CURVATURE * squared_length
        if curvature < least:
            change = change + (least - curvature) / squared_length * step
            curvature = least
        self.pairs.append((step, change, curvature))
        # The Hessian's eigenvalues are at most 1, so less than the Sinkhorn step is too little.
        self.scale = max(1.0, curvature / ddot(change, change))

    def transport(self, carry: Callable[[Array], Array]) -> None:
        """Take the pairs to other coordinates, by a map that keeps inner products."""
        moved = [(carry(step), carry(change), curvature) for step, change, curvature in self.pairs]
        self.pairs = deque(moved, self.pairs.maxlen)

    def step(self, gradient: Array) -> Array:
        """The inverse Hessian times the gradient, by the two-loop recursion."""
        step = gradient.copy()
        weights = []
        for old_step, change, curvature in reversed(self.pairs):
            weights.append(ddot(old_step, step) / curvature)
            step = daxpy(change, step, len(step), -weights[-1])
        step *= self.scale
        for old_step, change, curvature in self.pairs:
            correction = weights.pop() - ddot(change, step) / curvature
            step = daxpy(old_step, step, len(step), correction)
        return step
