import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.reference import normal

EXACT = normal(30, 3) * [1, 20, 400] + [0, 5, 100]


DATA = EXACT.round(2)


FRAME = pd.DataFrame(DATA, columns=["α", "b", "c"])


COUNTS = np.random.default_rng(0).poisson(20, (40, 4))


FORMATS = {
    "brackets": lambda x: f"({-x})" if x < 0 else x,
    "trailing minus": lambda x: f"{-x}-" if x < 0 else x,
    "dollars": lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
    "sign first": lambda x: f"{'-' * (x < 0)}R$ {abs(x)}",
    "euros": lambda x: f"{x}\xa0€",
    "a code": lambda x: f"{x} CHF",
    "a code first": lambda x: f"USD {x}",
    "yen": lambda x: f"{x}円",
    "a dash": lambda x: f"{x} zł".replace("-", "–"),
    "per cent first": lambda x: f"%{100 * x:.0f}",
    "per cent": lambda x: f"{100 * x:.0f}%",
    "full width": lambda x: "".join(chr(ord(c) + 0xFEE0) for c in str(x)),
}


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("name", FORMATS)
def test_formatted_numbers(load, name, decimal):
    swap = str.maketrans(".,．", ",.，") if decimal == "," else {}
    dataset = load(
        FRAME.map(lambda x: str(FORMATS[name](x)).translate(swap)).to_csv(index=False, sep=";")
    )
    assert_array_equal(dataset.array, DATA)
    assert len(dataset.notes) == 3 * (name != "full width")


def test_digits_of_other_scripts_and_labels_with_numbers(load):
    arabic = FRAME.map(lambda x: str(x).translate(str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")))
    assert_array_equal(load(arabic.assign(lot=[f"LOT {c}" for c in COUNTS[:30, 0]])).array, DATA)


@pytest.mark.parametrize("odd", ["£3.50", "3.50", "3.5%"])
def test_a_column_has_one_unit(load, odd):
    table = FRAME.assign(
        b=[*(f"${x}" for x in DATA[:20, 1]), odd, *(f"${x}" for x in DATA[21:, 1])]
    )
    with pytest.raises(ValueError, match=r"line 22, column 2 .* another unit"):
        load(table)


@pytest.mark.parametrize(
    "names", [["10%", "50%", "90%"], ["(1)", "(2)", "(3)"], ["$5", "$10", "$20"]]
)
def test_names_that_look_like_formatted_numbers(load, names):
    assert load(FRAME.set_axis(names, axis=1)).columns == names
