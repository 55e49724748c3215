"""A fingerprint must change whenever a notebook's class can behave differently."""

import functools
import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opbench import harness
from opbench.harness.methods.fingerprint import Fingerprint
from tests.helpers import OSI, on_frame

PRELUDE = """
import collections, dataclasses, enum, functools, types, typing
import numpy as np
def one(): return 1
def two(): return 2
both = one, two
"""
# Each defines NAME(), which returns what INNER() returns, and holds INNER in another way.
WAYS = [
    "def NAME(): return INNER()",
    "def NAME(f=INNER): return f()",
    "def NAME(*, f=INNER): return f()",
    "NAME = (lambda f: lambda: f())(INNER)",
    "NAME = functools.partial(lambda f: f(), INNER)",
    "NAME = functools.cache(INNER)",
    "def NAME(): return NAME.f()\nNAME.f = INNER",
    "def NAME():\n class C: f = INNER\n return C.f()",
    "class NAME_:\n rules = both\n use = INNER\ndef NAME(): return NAME_.use()",
    "class NAME_:\n def get(self): return self.f()\nx = NAME_(); x.f = INNER; NAME = x.get",
    "NAME = types.MethodType(lambda f: f(), INNER)",
    "class NAME_:\n __slots__ = 'f', '__dict__'\n"
    "x = NAME_(); x.f = INNER\nNAME = lambda x=x: x.f()",
    "class NAME_(type):\n def get(c): return INNER()\n"
    "class C(metaclass=NAME_): pass\nNAME = lambda C=C: C.get()",
    "NAME = lambda d=collections.defaultdict(INNER): d.default_factory()",
    "class NAME_(list):\n def get(self): return INNER()\nNAME = lambda x=NAME_(): x.get()",
    "class NAME_(int):\n def get(self): return INNER()\nNAME = lambda x=NAME_(): x.get()",
    "NAME = lambda s={INNER}: next(iter(s))()",
    "NAME = lambda a=np.array([INNER()]): a[0]",
    "class NAME_(np.ndarray): pass\nNAME = lambda a=np.array([INNER()]).view(NAME_): a[0]",
    "m = types.ModuleType('unlisted'); m.f = INNER; NAME = lambda m=m: m.f()",
    "class NAME_(enum.Enum): A = INNER()\ndef NAME(): return NAME_.A.value",
    "@dataclasses.dataclass\nclass NAME_:\n f: object\nNAME = lambda x=NAME_(INNER): x.f()",
    "class NAME_:\n n: int = 1\n def get(self, x: int = 0) -> int: return INNER()\n"
    "NAME = NAME_().get",
    "@dataclasses.dataclass(frozen=True)\nclass NAME_:\n n: int = 1\n"
    " f: list = dataclasses.field(default_factory=INNER)\nNAME = lambda: NAME_().f",
    "class NAME_(typing.NamedTuple):\n f: object = INNER\nNAME = lambda: NAME_().f()",
    "def NAME_(x: int = 0) -> int: return INNER()\nNAME = functools.wraps(NAME_)(lambda: NAME_())",
    "NAME = lambda x=types.SimpleNamespace(f=INNER): x.f()",
]


def cell(ways, innermost, blank_lines=0):
    """A class that has seen both functions, and reaches one of them in these ways."""
    source, inner = "\n" * blank_lines + PRELUDE, innermost
    for depth, way in enumerate(ways):
        source += way.replace("INNER", inner).replace("NAME", f"f{depth}") + "\n"
        inner = f"f{depth}"
    return source + f"class Mine:\n rules = both\n use = staticmethod({inner})\n"


def run(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["Mine"]


def check(ways):
    first, edited, moved = (run(cell(ways, *edit)) for edit in (["one"], ["two"], ["one", 3]))
    prints = [Fingerprint(kind).content for kind in (first, edited, moved)]
    assert (first.use(), edited.use()) == (1, 2)
    assert prints[0] == prints[2] != prints[1]


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_is_seen_however_it_is_held(way):
    check([way])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from(WAYS), max_size=4))
def test_the_fingerprint_changes_with_the_behaviour_and_not_with_the_line(ways):
    check(ways)


def test_every_process_gets_the_same_fingerprint():
    source = cell(WAYS, "one") + (
        " kinds = {one, two, 'a', 'b', f3}\n"
        "from opbench.harness.methods.fingerprint import Fingerprint\n"
        "print(Fingerprint(Mine).content)"
    )
    assert len({subprocess.check_output([sys.executable, "-c", source]) for _ in range(2)}) == 1


def test_a_cached_helper_of_a_cell_runs_and_its_edits_are_seen():
    def cell(passes):
        @functools.cache
        def helper(depth):
            return helper(depth - 1) if depth else passes

        class Cell(OSI):
            def sweep(self, omega):
                for _ in range(helper(2)):
                    super().sweep(omega)

        return Cell

    assert (
        Fingerprint(cell(1)).content == Fingerprint(cell(1)).content != Fingerprint(cell(2)).content
    )
    assert harness.sweep(on_frame(cell(2)))["status"][0] == "converged"


CELL = """
import dataclasses, opbench
from functools import partial
def passes(): return {}
@dataclasses.dataclass
class Options:
    passes: int = passes()
class Cell(opbench.METHODS["osi"]):
    options: Options = Options()
    def sweep(self, omega: float) -> None:
        for _ in range(self.options.passes): super().sweep(omega)
problem = dict(name="mine", problem=opbench.instances.frame(3, 7))
print(opbench.harness.sweep(dict(methods=[Cell], problems=[problem]), "out").attrs["ran"])
"""


def test_a_class_in_a_cell_is_known_by_what_it_does(tmp_path):
    def kernel(*cells):
        return subprocess.check_output([sys.executable, "-c", "".join(cells)], cwd=tmp_path).split()

    assert kernel(CELL.format(1), CELL.format(2)) == [b"1", b"1"]
    assert kernel("\n\n", CELL.format(2)) == [b"0"]


def test_a_fingerprint_follows_values_closures_and_defaults():
    def make(a, b, c):
        class Made:
            table = np.array([a])

            def f(self, x=b):
                return c

        return Made

    prints = {Fingerprint(make(*values)).content for values in itertools.product([0, 1], repeat=3)}
    assert len(prints) == 8 and Fingerprint(make(0, 0, 0)).content in prints
