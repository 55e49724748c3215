"""What the text of one cell means."""

import re
import unicodedata

from . import notations

_MISSING = re.compile(
    r"|na|n/a|n\.a\.|[-+]?nan|null|none|<na>|missing|[-–—?.]+|#[a-z/0]+[!?]|#n/a", re.I
)
_DATE = re.compile(r"\d{4}-\d\d?(-\d\d?)?|\d\d?([-./])\d\d?\2\d{2,4}|\d{4}([./])\d\d?\3\d\d?")
_PERIOD = re.compile(
    r"(\w{2,3}[-. /]+)?(1[89]|20)\d\d(\W?[^\W\d]{1,3}|\D{1,2}\d\d?\D?)?|\d\d?:\d\d\S*"
)
# Meant as a quantity: infinite, decorated with a currency or a unit, complex, or mistyped.
_QUANTITY = re.compile(
    r"[-+]?inf(inity)?|[^\w#]{0,3}\d[\d\s.,'’eEdD+\-−]*([ij]?\W{0,2}|\s[^\d\s]{1,4})", re.I
)
_EXPONENT = r"(?:[ed][-+]?\d+)?"
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+){_EXPONENT}", re.I | re.A)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?:[{other} '’\xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?", re.A
    )
    for mark, other in (".,", ",.")
}
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")  # a three-digit exponent loses its letter
# Such as 5-9, or (0, 10]; and 50-, which is −50 only among other numbers.
_RANGE = re.compile(r"\d+(\.\d+)? ?(-|–|to) ?\d+(\.\d+)?|[\[(]-?[\d.]+, ?-?[\d.]+[\])]")
OPEN_RANGE = re.compile(r"\d+-")
_CHARACTERS = list(map(chr, range(0x2100)))  # later blocks have no currency in common use
_CURRENCIES = "".join(c for c in _CHARACTERS if unicodedata.category(c) == "Sc") + "円元원"
# A number as a spreadsheet formats it, with a unit before or after it, and a sign in any place.
# A code in front needs a fraction after it, which tells USD 12.50 from a label such as LOT 12.
_FORMATTED = re.compile(
    rf"([-+(]?) ?(%|[A-Z]{{0,2}}[{_CURRENCIES}]|(?:[A-Z]{{3}}|kr\.?)(?=\s.*\d[.,]\d)|)"
    r"\s*([-+(]?)([.,]?\d(?:[\d.,'’\s]*\d)?)([-)]?)"
    rf"\s?([%{_CURRENCIES}]|(?<=\s)(?!im|[Pp]i)[^\W\d]{{2,3}}\.?|)([-)]?)"
)
_ROW_LABEL = re.compile(r"\|.+[>⟩]|#\w+|\[\d+,\]")  # a ket, a rank, or a row as R prints it
_NOT_PLAIN = re.compile(r"[^\w.,+-]|-$", re.A)  # a quicker test, which most cells fail
_TO_ASCII = (
    {c: chr(c - 0xFEE0) for c in range(0xFF01, 0xFF5F)}  # full width
    | {ord(c): str(int(c)) for c in _CHARACTERS if c.isdecimal()}
    | dict(zip(map(ord, "−–٫٬٪￥￡"), "--.,%¥£", strict=True))
)
UNCOMPUTED = "0 =f()"  # stands for a formula with no saved value; it reads as a failed number
RECOMPUTE = "open the workbook in a spreadsheet program and save it"


def unformatted(cell: str) -> tuple[str, str, bool]:
    """The plain form of a formatted number, its unit, and whether its sign was an accountant's, as
    in (0.7) or 0.7-. Any other cell stays as it is."""
    cell = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
    if _NOT_PLAIN.search(cell) and (parts := _FORMATTED.fullmatch(cell)):
        before, after = parts[1] + parts[3], parts[5] + parts[7]
        if before + after in ("", "+", "-", "()") and not (parts[2] and parts[6]):
            return ("-" if after else before) + parts[4], parts[2] + parts[6], bool(after)
    return cell, "", False


def number(cell: str, decimal: str) -> float | complex | None:
    """The cell's value with this decimal mark, or None. Per cent are hundredths."""
    cell, unit, _ = unformatted(cell)
    power = "e-2" if unit == "%" else ""
    if cell[:1].isalpha():
        return None
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.lower().replace("d", "e").replace(",", ".") + power)
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", ".") + power)
    if fortran := _FORTRAN.fullmatch(cell):
        return float("e".join(fortran.groups()))
    return None if is_period(cell) else notations.value(cell)


def real(cell: str) -> float:
    """The cell's value with either decimal mark, or NaN if that is no real number."""
    values = number(cell, "."), number(cell, ",")
    return next((value for value in values if isinstance(value, float)), float("nan"))


def is_number(cell: str) -> bool:
    """Whether it is a number with either decimal mark."""
    plain = _PLAIN["."].fullmatch(cell)  # as most are
    return bool(plain) or number(cell, ".") is not None or number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether it is empty, or one of the usual signs for no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_label(cell: str) -> bool:
    """Whether it is a name, a date or a range, and not an attempt at a number."""
    cell = cell.strip()
    if _MISSING.fullmatch(cell):
        return False
    if cell[0].isalpha() and cell.isalnum():
        return not _QUANTITY.fullmatch(cell)
    return not (is_number(cell) or is_expression(cell)) and (
        is_date(cell) or bool(_RANGE.fullmatch(cell)) or not _QUANTITY.fullmatch(cell)
    )


def is_expression(cell: str) -> bool:
    """Whether it is meant as a number, in a notation that is not read."""
    return notations.is_unread(cell.strip()) and not is_number(cell)


def is_name(cell: str) -> bool:
    """Whether it is empty, or nothing but a label: a word, a ket or a date."""
    cell = cell.strip()
    is_word = cell[:1].isalpha() and is_label(cell) and not notations.is_constant(cell)
    is_time = is_period(cell) and not is_number(cell)
    return not cell or is_word or is_time or bool(_ROW_LABEL.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether it starts with a date in digits."""
    return bool(_DATE.fullmatch(re.split("[ T]", cell.strip())[0]))


def is_period(cell: str) -> bool:
    """Whether it is a date, a time of day, or a year with a few signs, such as 1980-Q1."""
    return is_date(cell) or bool(_PERIOD.fullmatch(cell.strip()))


def decimal_mark(cell: str) -> str | None:
    """The mark that the cell proves, "?" if it is like 1,234, and None if it does not matter."""
    point, comma = number(cell, "."), number(cell, ",")
    if point == comma:
        return None
    return "," if point is None else "." if comma is None else "?"
