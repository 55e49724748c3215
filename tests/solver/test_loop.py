"""Options, statuses and the history."""

import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

import opbench
from opbench import ConvergenceWarning, Frame, instances, solve
from tests.reference import PAPER, RELAXED, crowded, err, normal, sweeps

FRAME = instances.frame(8, 11)
needs_thread_control = pytest.mark.skipif(
    not any(library["user_api"] == "blas" for library in threadpoolctl.threadpool_info()),
    reason="this BLAS has no thread limit that can be set, as with Apple's Accelerate",
)
each_method = pytest.mark.parametrize("method", opbench.METHODS)


@each_method
def test_tol_zero_runs_every_sweep_silently(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = sweeps(FRAME, method, 400)
    history = result.history
    assert (result.iterations, result.status) == (400, "max_iter")
    assert len(history.error) == len(history.time) == len(history.omega) == 401
    assert history.error[0] == pytest.approx(err(FRAME, np.ones(11), np.eye(8)))
    assert history.error[-1] == result.error < 1e-13
    assert history.time[0] == 0 and (np.diff(history.time) > 0).all()


@each_method
def test_recording_does_not_change_the_run(method):
    plain, recorded = solve(FRAME, method), solve(FRAME, method, record=True)
    assert plain.history is None
    assert_array_equal(plain.R, recorded.R)
    assert recorded.history.error[-1] <= 1e-10 < recorded.history.error[-2]


@each_method
def test_max_iter(method):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        result = solve(FRAME, method, max_iter=2)
    assert (result.status, result.iterations, result.converged) == ("max_iter", 2, False)
    assert result.error == pytest.approx(err(FRAME, result.L, result.R))


@each_method
@pytest.mark.parametrize("problem", [FRAME, instances.hilbert(5, 7)])
def test_a_tolerance_below_the_floor_stagnates(problem, method):
    with pytest.warns(ConvergenceWarning, match="raise tol"):
        result = solve(problem, method, tol=1e-18)
    assert result.status == "stagnated"
    assert result.error < (1e-13 if problem is FRAME else 1e-4)


@pytest.mark.parametrize("method", PAPER)
def test_every_method_finds_infeasibility(method):
    with pytest.warns(ConvergenceWarning, match="1-dimensional"):
        assert solve(Frame(crowded(20, 4, 9)), method).status == "infeasible"


@each_method
def test_init_at_a_solution_needs_no_sweep(method):
    problem = instances.gaussian(3, 4, 3)
    first = solve(problem, tol=1e-13)
    rotation = np.linalg.qr(normal(4, 4))[0]
    again = solve(problem, method, init=(-first.L, rotation @ first.R))
    assert again.converged and again.iterations == 0


@pytest.mark.parametrize("problem", [FRAME, instances.gaussian(3, 4, 3)])
def test_auto_gains_from_a_warm_start(problem):
    loose = solve(problem, tol=1e-4)
    warm = sweeps(problem, "auto", 8, init=(loose.L, loose.R)).history.error
    assert warm[1] < sweeps(problem, "auto", 1).error / 100
    assert warm[-1] < loose.error / 100


def test_warm_up_defaults():
    assert_array_equal(sweeps(FRAME, "cholesky-or", 2, omega=1.1).history.omega[1:], 1.1)
    omegas = sweeps(FRAME, "cholesky-or", 12).history.omega
    assert (omegas[:11] == 1).all() and (omegas[11:] > 1).all()


@pytest.mark.parametrize("method", RELAXED)
@pytest.mark.parametrize("warmup", [0, 1, 2, 10])
def test_the_estimate_survives_a_run_that_has_converged(method, warmup):
    result = sweeps(np.eye(2)[None], method, 30, warmup=warmup)
    assert result.iterations == 30 and result.error < 1e-14 and 1 <= result.omega < 2


def test_callback_sees_each_sweep_off_the_clock():
    seen = []
    result = sweeps(FRAME, "osi", 3, callback=lambda p: (seen.append(p), time.sleep(0.3)))
    assert [p.iteration for p in seen] == [1, 2, 3]
    assert [p.residual for p in seen] == pytest.approx(result.history.error[1:])
    assert result.history.time[-1] < 0.6


class Liar(opbench.Method):
    def sweep(self, omega):
        pass

    def residual(self):
        return 0.0


class Overflows(opbench.Method):
    def sweep(self, omega):
        self.R *= 1e200


def test_no_method_grades_itself():
    with pytest.warns(ConvergenceWarning):
        result = solve(FRAME, Liar, max_iter=20)
    assert result.error == pytest.approx(err(FRAME, np.ones(11), np.eye(8)))


@pytest.mark.parametrize("constant", [0.0, 1e-6, 1e-2, 0.5, 7.0])
def test_a_constant_residual_is_not_believed(constant):
    class Constant(opbench.METHODS["osi"]):
        def residual(self):
            return constant

    problem = Frame(crowded(40, 4, 15, distance=1e-4))  # it has a plateau
    assert solve(problem, Constant).iterations == solve(problem, "osi").iterations


def test_forming_the_factors_is_on_the_clock_once(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("opbench.solver.run.perf_counter", lambda: now[0])

    class Lazy(opbench.Method):
        def sweep(self, omega):
            now[0] += 1

        def factors(self):
            now[0] += 100
            return self.L, self.R

    assert sweeps(FRAME, Lazy, 3).history.time.tolist() == [0, 101, 102, 103]


class Repeated(opbench.METHODS["osi"]):
    def __init__(self, problem, L, R, times=1):
        super().__init__(problem, L, R)
        self.times = times

    def sweep(self, omega):
        for _ in range(self.times):
            super().sweep(omega)


def test_parameters_come_by_partial():
    assert_array_equal(sweeps(FRAME, partial(Repeated, times=3), 2).R, sweeps(FRAME, "osi", 6).R)
    assert not Repeated.follows_rho and opbench.METHODS["osi"].follows_rho
    for bad, message in (partial(Repeated, time=3), "'time'"), (partial(Repeated, 3), "keyword"):
        with pytest.raises(TypeError, match=message):
            solve(FRAME, bad)


def test_the_last_finite_factors_are_returned():
    with pytest.warns(ConvergenceWarning):
        result = solve(FRAME, Overflows)
    assert (result.status, result.iterations) == ("breakdown", 1)
    assert_array_equal(result.R, 1e200 * np.eye(8))


@needs_thread_control
def test_thread_settings_are_restored():
    def counts():
        return {
            lib["num_threads"]
            for lib in threadpoolctl.threadpool_info()
            if lib["user_api"] == "blas"
        }

    with threadpoolctl.threadpool_limits(2):
        before, during = counts(), []
        solve(FRAME, callback=lambda _: during.append(counts()))
        assert counts() == before
    assert during[0] == {1}


@needs_thread_control
def test_calls_from_a_pool_leave_the_process_as_it_was():
    def counts():
        return [lib["num_threads"] for lib in threadpoolctl.threadpool_info()]

    def work(seed):
        X = normal(30, 3, seed=seed)
        opbench.tyler(X), opbench.scale_frame(X), opbench.matrix_normal(X.reshape(10, 3, 3))
        return opbench.theory.beta_squared(Frame(X))

    solve(FRAME)
    state = counts(), list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(40))) == pytest.approx(list(map(work, range(40))))
        assert (counts(), warnings.filters, warnings.showwarning) == state
        for limit in 1, 2:  # while the pool's threads still live
            with threadpoolctl.threadpool_limits(limit):
                assert set(counts()) == {limit}
    assert counts() == state[0]


def test_import_is_light():
    code = "import sys, opbench; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {
        "pandas",
        "matplotlib",
        "seaborn",
        "threadpoolctl",
        "jinja2",
        "tqdm",
        "narwhals",
    } & set(loaded)


def test_a_stall_far_above_rounding_is_not_called_its_floor():
    frame = Frame(normal(9, 3))
    start = solve(frame, tol=1e-4, method="osi")

    class Idle(opbench.Method):
        def sweep(self, omega):
            pass

    with pytest.warns(ConvergenceWarning, match="brought no gain") as caught:
        assert solve(frame, Idle, init=(start.L, start.R)).status == "stagnated"
    assert "floor" not in str(caught[0].message)
