import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opbench.harness.methods.identity import Identity

LABELS = {"A": "Class", "A(m=1)": "One", "A(m=2)": "Two(m=2)"}


@settings(derandomize=True, deadline=None)
@given(st.text("A(),=[] '\"m1\\\n"))
def test_any_stored_name_comes_back_as_it_was(text):
    assert str(Identity.parse(text)) == text


def test_a_name_is_cut_outside_quotes_and_brackets():
    method = Identity.parse("A(s='x, y=(', t=(1, 2), m=3) [b]")
    assert (method.name, method.folder) == ("A", "b")
    assert dict(method.parameters) == {"s": "'x, y=('", "t": "(1, 2)", "m": "3"}
    assert str(method.with_omega("1.5").without("t")) == "A(s='x, y=(', m=3) [b], ω = 1.5"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("A(m=1) [b]", "One [b]"),
        ("A(m=2)", "Two(m=2)"),
        ("A(m=3) [b]", "Class(m=3) [b]"),
        ("B(m=1)", "B(m=1)"),
    ],
)
def test_a_label_survives_the_columns_of_a_table(name, text):
    method = Identity.parse(name).labelled(LABELS, {t: f"${t}$" for t in LABELS.values()})
    again = Identity.parse(name).shown_as(method.text, method.latex, method.head)
    assert (again.text, again.latex, again.tail) == (text, method.latex, method.tail)


def test_the_label_of_one_point_does_not_name_a_line_through_several():
    assert Identity.parse("A(m=1)").labelled(LABELS, {}).without("m").text == "A"
    assert Identity.parse("A(m=3)").labelled(LABELS, {}).without("m").text == "Class"
