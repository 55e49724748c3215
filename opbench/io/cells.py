"""What the text of one cell means: a number, a missing value, a date or a label."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from . import notations

# Stands for a workbook's formula that has no saved value. It reads as a mistyped number.
UNCOMPUTED = "0 =f()"
RECOMPUTE = "open the workbook in a spreadsheet program and save it"

# What `decimal_mark` says of a cell such as 1,234, which is a number with either mark.
EITHER_MARK = "?"

_MISSING = re.compile(
    r"|na|n/a|n\.a\.|[-+]?nan|null|none|<na>|missing"  # nothing, or a word for it
    r"|[-–—?.]+"
    r"|#[a-z/0]+[!?]|#n/a",  # a spreadsheet's error, such as #DIV/0!
    re.I,
)
_DATE = re.compile(
    r"\d{4}-\d\d?(-\d\d?)?"  # 2024-01 or 2024-01-31
    r"|\d\d?([-./])\d\d?\2\d{2,4}"  # 31.01.2024
    r"|\d{4}([./])\d\d?\3\d\d?"  # 2024/01/31
)
_PERIOD = re.compile(
    r"(\w{2,3}[-. /]+)?(1[89]|20)\d\d(\W?[^\W\d]{1,3}|\D{1,2}\d\d?\D?)?"  # Jan 1980 or 1980-Q1
    r"|\d\d?:\d\d\S*"  # 14:30
)
_RANGE = re.compile(
    r"\d+(\.\d+)? ?(-|–|to) ?\d+(\.\d+)?"  # 5-9
    r"|[\[(]-?[\d.]+, ?-?[\d.]+[\])]"  # (0, 10]
)
# 50- is a range, unless it stands among other numbers. Then it is −50.
OPEN_RANGE = re.compile(r"\d+-")
# A ket, a rank such as #1, or a row as R prints it.
_ROW_LABEL = re.compile(r"\|.+[>⟩]|#\w+|\[\d+,\]")
# Meant as a quantity: infinite, decorated with a currency or a unit, complex, or mistyped.
_QUANTITY = re.compile(
    r"[-+]?inf(inity)?|[^\w#]{0,3}\d[\d\s.,'’eEdD+\-−]*([ij]?\W{0,2}|\s[^\d\s]{1,4})", re.I
)

# Numbers without and with marks between the thousands, by their decimal mark.
_PLAIN = {
    decimal: re.compile(
        rf"[-+]?(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[ed][-+]?\d+)?", re.I | re.A
    )
    for decimal in ".,"
}
_GROUPED = {
    decimal: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?:[{thousands} '’\xa0\u202f]\d{{3}})+(?:[{decimal}]\d*)?", re.A
    )
    for decimal, thousands in (".,", ",.")
}
# Fortran writes 0.1234E-100 as 0.1234-100. Its mantissa is below 10, unlike the range 100.1-110.
_FORTRAN = re.compile(r"(?P<mantissa>[-+]?\d?\.\d{2,})(?P<exponent>[-+]\d{3})")

# Later blocks of Unicode have no currency in common use.
_CHARACTERS = [chr(code) for code in range(0x2100)]
_CURRENCIES = "".join(c for c in _CHARACTERS if unicodedata.category(c) == "Sc") + "円元원"
_FULL_WIDTH_OFFSET = ord("！") - ord("!")
_TO_ASCII = (
    {code + _FULL_WIDTH_OFFSET: chr(code) for code in range(ord("!"), ord("~") + 1)}
    | {ord(digit): str(int(digit)) for digit in _CHARACTERS if digit.isdecimal()}
    | str.maketrans({"−": "-", "–": "-", "٫": ".", "٬": ",", "٪": "%", "￥": "¥", "￡": "£"})
)
# A number as a spreadsheet formats it, with a unit before or after it, and a sign in any place.
# A code in front needs a fraction after it, which tells USD 12.50 from a label such as LOT 12.
_FORMATTED = re.compile(
    r"(?P<outer_sign>[-+(]?) ?"
    rf"(?P<unit_before>%|[A-Z]{{0,2}}[{_CURRENCIES}]|(?:[A-Z]{{3}}|kr\.?)(?=\s.*\d[.,]\d)|)\s*"
    r"(?P<inner_sign>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’\s]*\d)?)"
    r"(?P<inner_end>[-)]?)\s?"
    rf"(?P<unit_after>[%{_CURRENCIES}]|(?<=\s)(?!im|[Pp]i)[^\W\d]{{2,3}}\.?|)"
    r"(?P<outer_end>[-)]?)"
)
# A quicker test than the one above, which most cells fail.
_MAY_BE_FORMATTED = re.compile(r"[^\w.,+-]|-$", re.A)


class Style(NamedTuple):
    """How a number is formatted. An accountant writes −0.7 as (0.7) or 0.7-."""

    unit: str = ""
    accountants_sign: bool = False


PLAIN_STYLE = Style()


@lru_cache(maxsize=1)  # a cell's value and its style are asked for one after the other
def split_style(cell: str) -> tuple[str, Style]:
    """Split a formatted number into its plain text and its style. Any other cell stays as it is."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    parts = _MAY_BE_FORMATTED.search(cell) and _FORMATTED.fullmatch(cell)
    if not parts:
        return cell, PLAIN_STYLE
    leading = parts["outer_sign"] + parts["inner_sign"]
    trailing = parts["inner_end"] + parts["outer_end"]
    has_two_units = parts["unit_before"] and parts["unit_after"]
    if has_two_units or leading + trailing not in ("", "+", "-", "()"):
        return cell, PLAIN_STYLE
    sign = "-" if trailing else leading
    unit = parts["unit_before"] + parts["unit_after"]
    return sign + parts["digits"], Style(unit, accountants_sign=bool(trailing))


def style(cell: str) -> Style:
    """How the cell's number is formatted."""
    _, found = split_style(cell)
    return found


def number(cell: str, decimal: str) -> float | complex | None:
    """The cell's value with this decimal mark, or None. Per cent are hundredths."""
    text, (unit, _) = split_style(cell)
    if text[:1].isalpha():
        return notations.value(text)
    scale = "e-2" if unit == "%" else ""
    if _PLAIN[decimal].fullmatch(text):
        return float(text.lower().replace("d", "e").replace(",", ".") + scale)
    if _GROUPED[decimal].fullmatch(text):
        ungrouped = re.sub(rf"[^-\d{decimal}]", "", text)
        return float(ungrouped.replace(",", ".") + scale)
    if parts := _FORTRAN.fullmatch(text):
        return float(f"{parts['mantissa']}e{parts['exponent']}")
    if is_period(text):
        return None
    if decimal == "," and "." not in text:
        text = text.replace(",", ".")
    return notations.value(text)


def real(cell: str) -> float:
    """The cell's value with either decimal mark, or NaN if that is no real number."""
    for decimal in ".,":
        value = number(cell, decimal)
        if isinstance(value, float):
            return value
    return math.nan


def decimal_mark(cell: str) -> str | None:
    """The mark that the cell proves, `EITHER_MARK`, or None if the mark does not matter to it."""
    with_point = number(cell, ".")
    with_comma = number(cell, ",")
    if with_point == with_comma:
        return None
    if with_point is None:
        return ","
    if with_comma is None:
        return "."
    return EITHER_MARK


def is_number(cell: str) -> bool:
    """Whether it is a number with either decimal mark."""
    if _PLAIN["."].fullmatch(cell):  # as most are
        return True
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_integer(cell: str) -> bool:
    """Whether it is written as a whole number: 3 or -3, but not 3.0."""
    return cell.strip().lstrip("-").isdecimal()


def is_missing(cell: str) -> bool:
    """Whether it is empty, or one of the usual signs for no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_expression(cell: str) -> bool:
    """Whether it is meant as a number, in a notation that is not read."""
    return notations.is_formula(cell.strip()) and not is_number(cell)


def is_label(cell: str) -> bool:
    """Whether it is a name, a date or a range, and not an attempt at a number."""
    cell = cell.strip()
    if _MISSING.fullmatch(cell):
        return False
    if cell[0].isalpha() and cell.isalnum():  # one word, as most labels are
        return not _QUANTITY.fullmatch(cell)
    if is_number(cell) or is_expression(cell):
        return False
    return is_date(cell) or bool(_RANGE.fullmatch(cell)) or not _QUANTITY.fullmatch(cell)


def is_name(cell: str) -> bool:
    """Whether it is empty, or can be nothing but a label: a word, a ket or a date."""
    cell = cell.strip()
    is_word = cell[:1].isalpha() and is_label(cell) and not notations.is_constant(cell)
    is_time = is_period(cell) and not is_number(cell)
    return not cell or is_word or is_time or bool(_ROW_LABEL.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether it starts with a date in digits."""
    day, *_ = re.split("[ T]", cell.strip())
    return bool(_DATE.fullmatch(day))


def is_period(cell: str) -> bool:
    """Whether it is a date, a time of day, or a year with a few signs, such as 1980-Q1."""
    return is_date(cell) or bool(_PERIOD.fullmatch(cell.strip()))
