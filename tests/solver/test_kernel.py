"""Every compiled kernel that runs here, against the NumPy path and the defining equations."""

import _thread
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hatch_build
from opbench import Frame, solve, tyler
from opbench.applications import common
from opbench.applications.tyler import coordinates, joint, solving
from opbench.applications.tyler.settings import checked
from opbench.applications.tyler.table import Table
from opbench.solver import kernel
from opbench.solver.blas import EPS
from opbench.solver.kernel import libraries
from tests.reference import conditioned, normal

if folder := os.environ.get("SANITIZED_KERNELS"):
    libraries.FOLDER = Path(folder)
    libraries.available.cache_clear()

BUILT = [name for name in libraries.available() if name != "none"]
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no compiler")
VARIANTS = [("", 0.0), ("joint", 0.0), ("", 0.2), ("joint", "auto")]
# Every remainder of a block of columns, rows on both sides of each tile and panel, and a sample.
SHAPES = [
    (4, 1),
    (7, 2),
    (8, 2),
    (9, 3),
    (15, 4),
    (16, 3),
    (17, 5),
    (31, 6),
    (32, 7),
    (33, 8),
    (65, 9),
    (127, 13),
    (129, 17),
    (70, 33),
    (3001, 3),
]


@pytest.fixture(params=BUILT)
def each_kernel(request, monkeypatch):
    monkeypatch.setenv("OPBENCH_KERNEL", request.param)


def settings(center="", shrinkage=0.0, tol=1e-12):
    return checked(center or None, "trace", shrinkage, tol, 1000, None)


def table(k, n, complex=False, seed=0):
    X = normal(k, n, complex=complex, seed=seed) @ conditioned(n, 1)
    return X / abs(normal(k, 1, seed=seed + 1)) ** 0.5


def residual(X, fit, is_joint):
    """Of the defining equations, from the scatter matrix and the centre alone."""
    (k, n), rho = X.shape, fit.summary.shrinkage
    root = np.linalg.cholesky(fit.scatter)
    units = np.linalg.solve(root, (X - fit.center).T)
    units /= np.linalg.norm(units, axis=0)
    right = (1 - rho) * n / k * root @ units @ (root @ units).conj().T + rho * np.eye(n)
    gap = np.abs(right * n / right.trace() - fit.scatter).max()
    return max(gap, is_joint * np.abs(units.mean(axis=1)).max())


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize(("center", "shrinkage"), VARIANTS)
def test_agrees_with_numpy_and_the_equations(each_kernel, center, shrinkage, complex, monkeypatch):
    solved = 0
    for k, n in SHAPES:
        X, asked = table(k, n, complex), settings(center, shrinkage)
        start = coordinates.first_center(X, X.mean(axis=0), asked)
        ours = solving.compiled(X, start, asked)
        if center and not ours.summary.error <= 1e-12:  # the centre is drawn to a row
            continue
        with monkeypatch.context() as patched:
            patched.setenv("OPBENCH_KERNEL", "none")
            if center:
                trials = joint.Trials(partial(Table, X, start, np.full(n, EPS), X, asked))
                theirs, _ = joint.solved_jointly(X, asked, trials)
            else:
                theirs, _ = solving.solved(X, start, asked)
        solved += 1
        assert residual(X, ours, bool(center)) < 1e-9
        if center and n == 1:  # any point between the middle two will do
            continue
        for name in "scatter", "center", "weights", "factor", "radii", "scaled":
            assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-7, 1e-8, err_msg=name)
        for name in set(ours.summary._fields) - {"error", "sweeps", "distance", "offset"}:
            expected = pytest.approx(getattr(theirs.summary, name), rel=1e-6, abs=1e-9)
            assert getattr(ours.summary, name) == expected, name
    assert solved >= len(SHAPES) - 4


@pytest.mark.parametrize("complex", [False, True])
def test_the_layout_of_the_input_does_not_matter(each_kernel, complex):
    X = table(37, 5, complex)
    frozen, spaced = X.copy(), np.zeros((74, 15), X.dtype)
    frozen.flags.writeable, spaced[::2, ::3] = False, X
    unaligned = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    unaligned[:] = X
    backwards, expected = X[::-1, ::-1].copy()[::-1, ::-1], tyler(X, center=None).scatter
    for given in frozen, np.asfortranarray(X), spaced[::2, ::3], backwards, unaligned:
        assert (tyler(given, center=None).scatter == expected).all()
        assert (tyler(np.broadcast_to(given, (3, 37, 5)), center=None).scatter == expected).all()
    assert_allclose(tyler(X.astype(X.dtype.newbyteorder()), center=None).scatter, expected)


@pytest.mark.slow
def test_a_table_that_is_not_kept_in_tiles(each_kernel):
    X = table(230_001, 10)
    alone, streamed = tyler(X, center=None), tyler(X[None], center=None)
    assert_allclose(streamed.scatter[0], alone.scatter, atol=1e-8)
    assert_allclose(streamed.weights[0], alone.weights, rtol=1e-7)


@pytest.mark.parametrize("rows", [[0], [39], range(33), [5, 8, 16, 32]])
def test_rows_of_zeros_are_left_out(each_kernel, rows):
    X = table(40, 2)
    X[rows] = 0
    fit, kept = (solving.compiled(Y, None, settings()) for Y in (X, np.delete(X, rows, axis=0)))
    assert fit.summary.dropped == len(rows) and not fit.weights[rows].any()
    assert_allclose(fit.scatter, kept.scatter, atol=1e-9)


@pytest.mark.parametrize(("center", "shrinkage"), VARIANTS)
def test_any_numbers_give_a_true_answer_or_a_failure(each_kernel, center, shrinkage):
    rng, right = np.random.default_rng(0), 0
    odd = [0, np.nan, np.inf, -np.inf, 5e-324, 1e-170, 1e-55, 1e55, 1e170, 1.7e308]
    for seed in range(150):
        k, n = rng.integers(1, 50), rng.integers(1, 6)
        X = table(k, n, seed % 2, seed)
        place = [np.s_[:], rng.integers(k), np.s_[:, 0], np.s_[0, 0]][rng.integers(4)]
        with np.errstate(all="ignore"):
            X[place] *= rng.choice(odd)
        fit = solving.compiled(X, None, settings(center, shrinkage, 1e-10))
        if fit.summary.error <= 1e-10 and fit.summary.inflation < 1e3 and not fit.summary.dropped:
            right += 1
            assert residual(X, fit, bool(center)) < 1e-7
    assert right > 10


def test_tables_of_a_batch_leave_nothing_for_the_next(each_kernel):
    X = np.array([table(21, 3, seed=seed) for seed in range(6)])
    X[1, 2, 0], X[3] = np.nan, 0
    for variant in VARIANTS:
        together = solving.compiled(X, None, settings(*variant))
        for i in 0, 2, 4, 5:
            assert (
                together.scatter[i] == solving.compiled(X[i], None, settings(*variant)).scatter
            ).all()


def test_auto_takes_the_kernels_sweeps(each_kernel):
    frame = Frame(table(50, 4, complex=True))
    history = solve(frame, record=True).history
    assert (
        history.error[-1] <= 1e-10
        and len(history.error) == tyler(frame.vectors, center=None).iterations
    )


def test_a_long_call_can_be_interrupted(each_kernel, monkeypatch):
    pauses, resume = [], kernel.Run.resume

    def counted(run):
        pauses.append(1)
        if len(pauses) == 2:
            threading.Thread(target=_thread.interrupt_main).start()
        return resume(run)

    monkeypatch.setattr(kernel.Run, "resume", counted)
    X = normal(6000, 200)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            tyler(X, center=None, tol=1e-300)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(pauses) < 6


def test_a_long_sweep_is_cancelled_before_its_end(each_kernel, monkeypatch):
    def interrupt(future):
        raise KeyboardInterrupt

    monkeypatch.setattr(kernel, "LONG_SWEEP", 0)
    X = table(50, 3)
    assert solving.compiled(X, None, settings()).summary.error <= 1e-12
    monkeypatch.setattr("concurrent.futures.Future.result", interrupt)
    run = kernel.Run(kernel.library_for(X), X, None, 0.0, 0.0, 1000)
    with pytest.raises(KeyboardInterrupt):
        run.resume()
    assert run.cancelled


@pytest.mark.parametrize("delay", [0, 0.001, 0.004, 0.02])
def test_another_thread_can_cancel_at_any_time(each_kernel, delay):
    X, cancelled = normal(60_000, 40), ctypes.c_bool()
    run = kernel.Run(kernel.library_for(X), X, "joint", 0.0, 0.0, 1000, np.inf, True, cancelled)
    threading.Timer(delay, setattr, (cancelled, "value", True)).start()
    assert not run.resume() and cancelled
    assert solving.compiled(X[None], None, settings(), cancelled) is None


@pytest.mark.parametrize("k", [1, 2, 3, 4, 9, 10, 101, 5000])
def test_the_centres_are_numpys(each_kernel, k):
    steps, x = np.arange(k), normal(k)
    columns = [x, x.round(), 0 * x, steps, -steps, steps % 2, np.minimum(steps, k - steps)]
    X = np.column_stack([*columns, x * 4e307, x * 5e-324, np.where(x > 1, np.inf, x)])
    with_nan = np.where(normal(*X.shape, seed=1) > 0, np.nan, X)
    found = solving.compiled(np.array([X, with_nan, X[::-1]]), None, settings("median", 0.5))
    assert_allclose(found.center[0], np.median(X, axis=0), rtol=1e-15, atol=1e-323)
    assert (found.center[[0, 2]] == common.median(X.T)).all()
    Z = x + 1j * steps
    center = solving.compiled(Z[:, None], None, settings("median", 0.5)).center
    assert center == np.median(x) + 1j * np.median(steps)
    center = solving.compiled(np.column_stack([Z, 0 * Z + 0.1]), None, settings("mean", 0.5)).center
    assert center[0] == pytest.approx(Z.mean(), rel=1e-13) and center[1] == 0.1


def test_too_little_memory_is_a_memory_error(each_kernel):
    huge = np.broadcast_to(1.0, (2**45, 4))
    with pytest.raises(MemoryError):
        solving.compiled(huge, None, settings())


@pytest.mark.parametrize(
    "options", [{}, {"center": "joint"}, {"shrinkage": "auto", "normalize": "cov"}]
)
def test_without_a_kernel_the_answers_are_the_same(options, monkeypatch):
    X = np.array([table(30, 3, seed=seed) for seed in range(5)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        usual = tyler(X, **options)
        monkeypatch.setenv("OPBENCH_KERNEL", "none")
        monkeypatch.setattr(kernel, "Run", None)
        assert_allclose(tyler(X, **options).scatter, usual.scatter, atol=1e-7)


def test_the_version_names_the_kernel(cli, monkeypatch):
    assert cli("--version")[1].split()[-1] == libraries.name_in_use()
    monkeypatch.setenv("OPBENCH_KERNEL", "none")
    assert cli("--version")[1].split()[-1] == "none"
    monkeypatch.setenv("OPBENCH_KERNEL", "sse")
    code, said = cli("--version")
    assert code == 2 and "'sse'" in said and "none" in said


@needs_compiler
@pytest.mark.skipif(sys.platform != "linux", reason="the sanitizers are preloaded as on Linux")
@pytest.mark.skipif("SANITIZED_KERNELS" in os.environ, reason="this is that run")
@pytest.mark.slow
def test_all_of_this_with_sanitizers_and_no_warnings(tmp_path):
    assert BUILT, "the kernel is not built: run `python hatch_build.py`"
    flags = "-Wall -Wextra -Wshadow -Wconversion -Werror -Og -fsanitize=address,undefined"
    assert len(hatch_build.compile_all(tmp_path, [*flags.split(), "-fno-sanitize-recover"])) >= len(
        BUILT
    )
    runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    variables = {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "SANITIZED_KERNELS": str(tmp_path),
    }
    quick = "not (interrupted or version or memory or without)"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-xs", __file__, "-k", quick],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
