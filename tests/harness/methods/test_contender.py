from scipy.linalg.blas import dscal

import opbench
from opbench.harness.methods.contender import Contender, Traits
from opbench.harness.methods.identity import Identity
from tests.helpers import FRAME, OSI, timed


def test_what_a_run_leaves_on_its_problem_does_not_reach_the_next():
    class Resumes(OSI):
        def __init__(self, problem, L, R):
            super().__init__(problem, *getattr(problem, "last", (L, R)))

        def sweep(self, omega):
            super().sweep(omega)
            self.problem.last = self.L, self.R

    runs = Contender(Identity("mine"), Resumes, Traits.of(Resumes)).runs(FRAME, 0.3, tol=1e-10)
    assert len(runs) > 1 and {run.sweeps for run in runs} == {opbench.solve(FRAME, OSI).iterations}


def test_overwritten_input_fails_and_harms_no_one():
    class Overwrites(OSI):
        def sweep(self, omega):
            dscal(2.0, self.problem.vectors.ravel())
            super().sweep(omega)

    before = FRAME.vectors.copy()
    timing = timed(Overwrites)
    assert timing.outcome.status == "failed" and "changed its input" in timing.outcome.message
    assert not timing.work and (FRAME.vectors == before).all()


def test_an_older_method_keeps_its_own_use_of_the_new_names():
    class Older(OSI):
        def __init__(self, *start):
            super().__init__(*start)
            self.target_error, self.diagnostics = "mine", []

        def sweep(self, omega):
            self.diagnostics.append(self.target_error.upper())
            super().sweep(omega)

    assert timed(Older).outcome.converged
