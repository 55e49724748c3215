import pytest

from opbench.harness.methods import notation


def test_a_path_may_have_commas(tmp_path):
    (path := tmp_path / "a, b,c.py").touch()
    assert notation.split(f"osi,{path}:A(x=1, y=2), auto") == ["osi", f"{path}:A(x=1, y=2)", "auto"]


def test_how_methods_are_written():
    text = r"auto, C:\a (x86)\o'b.py:A(m=[2, 5], s='a,):b'),p.q:B(t=(1, 2))"
    _, grid, module = map(notation.parse, notation.split(text))
    assert grid.origin == r"C:\a (x86)\o'b.py"
    assert list(map(str, grid.identities)) == ["A(m=2, s='a,):b')", "A(m=5, s='a,):b')"]
    assert module == ("p.q", "B", [{"t": (1, 2)}])
    for bad in "A(5)", "A(m=open('f'))", "A(m=[])", "A(m=1)(n=2)", "A(**{})", "A(m=1, m=2)", "":
        with pytest.raises(ValueError):
            notation.parse(bad)
