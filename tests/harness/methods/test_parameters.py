"""Different parameters never get one name, and so never displace each other's rows."""

import math
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import opbench
from opbench.harness.methods.identity import Identity
from opbench.harness.methods.parameters import identify


def closure(value):
    def inner():
        return value

    return inner


class Opaque:
    def __init__(self, value):
        self.value = value


WRAPPERS = [
    lambda x: (x,),
    lambda x: [x, 0],
    lambda x: {"key": x},
    lambda x: [*range(100), x],
    lambda x: lambda: x,
    lambda x: partial(max, x),
    lambda x: SimpleNamespace(x=x),
    closure,
    Opaque,
]
LEAVES = [
    *(1, 2, 1.0, True, None, "1", "a, b=2", math.nan, Fraction(1, 3), frozenset("ab")),
    *(np.float32(1), np.array([1, 2]), np.array([1.0, 2]), np.float32([1, 2])),
    *(np.arange(2000), np.arange(2000) % 1999, np.zeros((0, 2)), np.zeros((0, 3))),
    *(np.linalg.inv, scipy.linalg.inv),
]
RECIPES = st.tuples(
    st.integers(0, len(LEAVES) - 1), st.lists(st.sampled_from(WRAPPERS), max_size=2).map(tuple)
)


def name(recipe):
    value = LEAVES[recipe[0]]
    for wrap in recipe[1]:
        value = wrap(value)
    return str(identify("A", {"x": value}))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sets(RECIPES, min_size=2, max_size=20))
def test_different_values_get_different_names_and_equal_ones_the_same(recipes):
    names = list(map(name, recipes))
    assert len(set(names)) == len(recipes) and names == list(map(name, recipes))
    assert {Identity.parse(text).parameters[0].key for text in names} == {"x"}


@pytest.mark.parametrize("wrap", [lambda x: x, *WRAPPERS])
def test_every_value_is_told_apart_in_every_wrapper(wrap):
    assert len({identify("A", {"x": wrap(leaf)}) for leaf in LEAVES}) == len(LEAVES)


def test_a_numpy_number_is_the_number():
    assert identify("A", {"m": np.int64(2), "t": (np.float64(0.5),)}) == Identity.parse(
        "A(m=2, t=(0.5,))"
    )


def test_values_that_are_swept_one_by_one_all_stay(tmp_path):
    class Mine(opbench.METHODS["osi"]):
        def __init__(self, *start, x):
            super().__init__(*start)

    methods = [partial(opbench.METHODS["anderson"], memory=m) for m in np.array([2, 5])]
    methods += [partial(Mine, x=x) for x in [(1, 2), np.array([3, 4]), closure(1), closure(2)]]
    spec = {"repeats": 1, "problems": [{"family": "frame", "sizes": [[2, 5]]}]}
    for part in methods[::2], methods[1::2]:
        opbench.harness.sweep(spec | {"methods": part}, tmp_path)
    assert len(opbench.harness.load(tmp_path)) == len(methods)
    again = opbench.harness.sweep(
        spec | {"methods": ["anderson(memory=2)", *methods[1:]]}, tmp_path
    )
    assert again.attrs == {"ran": 0, "superseded": 0}
