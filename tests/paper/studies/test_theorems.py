"""The studies of the paper's theory: its statements, its bounds and their hypothesis."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opbench import instances, theory
from opbench.paper.settings import BLOCKS_COUPLING, BLOCKS_SIZE, coupled_blocks
from opbench.paper.studies import contraction, positivity, ratios, statements
from opbench.paper.studies.statements.catalogue import STATEMENTS

TESTED = [name for name, statement in STATEMENTS.items() if statement.test]


def numbers(count):
    return np.random.default_rng(0).standard_normal((count, *statements.DRAWS_SHAPE))


def test_every_numbered_statement_is_listed():
    listed = [name.split()[1] for name in STATEMENTS]
    assert listed == [f"{section}.{i}" for section in (2, 3) for i in range(1, 7)]
    assert all(bool(own.test) != bool(own.untested) for own in STATEMENTS.values())


@pytest.mark.parametrize("name", TESTED)
def test_the_trials_of_a_quick_report_pass_a_statement_and_fail_its_false_version(name):
    count = min(STATEMENTS[name].test.trials // statements.QUICK_SHARE, 30)
    (row,) = statements.examine(numbers(count), name=name).itertuples()
    assert row.violations == 0 < row.false_violations


@pytest.mark.parametrize(
    ("name", "function", "wrong"),
    [
        ("Theorem 3.3", "rho", lambda right: lambda omega, beta2: 1.01 * right(omega, beta2)),
        ("Lemma 3.5", "geodesic", lambda right: lambda A, B, omega: right(A, B, omega + 1e-3)),
        ("Theorem 2.5", "birkhoff_ratio", lambda right: lambda problem: 0.7 * right(problem)),
    ],
)
def test_a_wrong_formula_is_refuted(monkeypatch, name, function, wrong):
    monkeypatch.setattr(theory, function, wrong(getattr(theory, function)))
    assert statements.examine(numbers(3), name=name)["violations"].item() > 0


@pytest.mark.parametrize("omega", [0.5, 1, 1.2])
def test_the_bound_is_the_papers_matrix_recursion(omega):
    ratio, gap = 0.6, abs(1 - omega)
    step = np.array([[gap, omega * ratio], [omega * gap * ratio, gap + (omega * ratio) ** 2]])
    expected = [np.linalg.matrix_power(step, t) @ [3, 5] for t in range(5)]
    assert_allclose(contraction.bounds(np.array([3, 5]), omega, ratio, 4), expected)


def test_the_curves_start_far_away_and_end_at_the_local_rate_below_their_bounds():
    problem = instances.matrix([[9, 1], [1, 4]])  # whose cross ratio is 36, so that Λ = 5/7
    rows = contraction.curves(problem, settings={"starts": [15], "sweeps": 20}, seed=0)
    assert_allclose(rows.query("sweep == 0")["distance"], 15, rtol=1e-8)
    assert (rows["distance"] <= rows["bound"] * (1 + 1e-6)).all()
    plain = rows.query("setting == 'plain'")
    assert_allclose(plain["bound"], 15 * (5 / 7) ** (2 * plain["sweep"]), rtol=1e-8)
    last_rate = plain["distance"].iloc[-1] / plain["distance"].iloc[-2]
    assert last_rate == pytest.approx(theory.beta_squared(problem), rel=1e-3)
    (row,) = ratios.ratios(problem, seed=0).itertuples()
    assert (row.lambda1, row.lambda2, row.bound) == pytest.approx((5 / 7, 5 / 7, 7 / 6))


def test_a_stored_witness_is_checked_again():
    problems = {
        "hilbert": instances.hilbert(5, 7),
        "blocks": coupled_blocks(*BLOCKS_SIZE, BLOCKS_COUPLING, 0),
        "neither": instances.gaussian(3, 3, 8),
    }

    def checked(name, **tampering):
        stored = positivity.search(problems[name]).assign(instance=name, **tampering)
        folder = SimpleNamespace(table=lambda _: stored)
        rows = positivity._checked(
            {"instances": [name]}, folder, SimpleNamespace(problems=problems)
        )
        return rows["status"].item()

    assert [checked(name) for name in problems] == ["witness", "spans", "undecided"]
    for vector in json.dumps([1, 0, 0, 0, 0]), "[1, 2]", "[0, 0, 0, 0, 0]", "text":
        assert checked("hilbert", u=vector) == "undecided"
