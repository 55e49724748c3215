"""Fractions and complex numbers, as programs write them.

A cell is rewritten in Python's notation, and Python's parser gives its structure. Only the four
operations on numbers are then evaluated, so no text of a file is ever run.
"""

import ast
import operator
import re
from collections.abc import Callable

# No number needs more characters, and the parser's depth is limited.
MAX_LENGTH = 200

_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
# Patterns and their replacements, which in this order give Python's notation.
_REWRITES = [
    (re.compile(r"\*\^"), "e"),  # Mathematica's 1.5*^3
    (re.compile(r"(?<=[\d.])[dD](?=[-+\d])"), "e"),  # Fortran's 1.5D3
    (re.compile(r"(?<=\.\d)f|(?<=\.\d\d)f|(?<=\d{3})f"), "e"),  # Julia's 1.5f3
    (re.compile(r"//"), "/"),  # Julia's 1//2
    (re.compile(r"(?<=[\d.])(im|[ijIJ])"), "J"),  # 2i
    (re.compile(r"(?<=[\d.)]) +(im|[ijI])"), "*1J"),  # 2 I
    (re.compile(r"(?<![\w.])(im|[ijI])"), "1J"),  # -I
]
_ARITHMETIC = re.compile(r"[-+*/(). \deEJ]+", re.A)
# Without an imaginary unit, only these are numbers: 5-9 and 1+2 are labels.
_REAL = re.compile(r"[-+]?(\d+//?\d+|[\d.]+\*\^[-+]?\d+|\d+\.\d+f[-+]?\d+)", re.A)
# Programs differ on whether 1/2i is i/2 or 1/(2i).
_AMBIGUOUS = re.compile(r"/ *[\d.]+ *[ijI]")
# The only numbers that start with a letter are such as I/2 and im*0.5. I and I-5 are labels.
_UNIT_FIRST = re.compile(r"(im|[ijI]) ?[*/]")

_CONSTANT = r"(?:pi|π|im|[ije])"
_FUNCTION = r"(?:\\?(?:sqrt|exp|log|sin|cos|frac|complex|rational|float|array|tensor|mpf|mpc)|√)"
_MATHEMATICAL_TEXT = re.compile(
    rf"(?:[-+*/^%`_.,;∠°\d\s()\[\]{{}}]|(?:np|numpy)|{_FUNCTION}|\\?{_CONSTANT}|[ⅈf])+", re.I
)
_SIGNS_OF_A_NUMBER = re.compile(
    rf"{_FUNCTION}[(\[{{]|√|[\d.)][*^`∠].|\*\d|[\d.] ?(pi|π)|(pi|π)[*/]"  # a formula
    r"|[-+].*\d.*([ijⅈ]|im)\W*$|\d ?[-+] ?[ijⅈ]|/.*[ij]|^\(.+,.+\)$"  # complex
    r"|^[\[{]+[^])}]*\d[^])}]*$|^[^[({]*\d[^[({]*[]}]+[),;]*$",  # at the edge of a printed matrix
    re.I,
)
# I/II is a label: the imaginary unit is never written twice in a row.
_ROMAN_NUMERAL = re.compile(r"\bii+\b", re.I)


def value(cell: str) -> float | complex | None:
    """Evaluate a fraction or a complex number, such as 1/2, 0.4 + 0.1im or (3*I)/5."""
    if cell[:1].isalpha() and not _UNIT_FIRST.match(cell):
        return None
    if len(cell) > MAX_LENGTH or _AMBIGUOUS.search(cell):
        return None
    source = cell
    for pattern, replacement in _REWRITES:
        source = pattern.sub(replacement, source)
    if not _ARITHMETIC.fullmatch(source):
        return None
    is_complex = "J" in source
    if not (is_complex or _REAL.fullmatch(cell)):
        return None
    try:
        return _evaluate(ast.parse(source, mode="eval").body)
    except (SyntaxError, KeyError, ArithmeticError):
        return None


def _evaluate(node: ast.expr) -> complex:
    """Evaluate arithmetic on numbers, and raise KeyError for anything else."""
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluate(node.operand))
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float | complex):
        return node.value + 0.0  # a float from an int
    raise KeyError(node)


def is_formula(cell: str) -> bool:
    """Whether it is made of numbers and mathematical signs, and is no label such as 5-9 or 65+."""
    if len(cell) > MAX_LENGTH or not _MATHEMATICAL_TEXT.fullmatch(cell):
        return False
    return bool(_SIGNS_OF_A_NUMBER.search(cell)) and not _ROMAN_NUMERAL.search(cell)


def is_constant(cell: str) -> bool:
    """Whether it is a name such as pi."""
    return cell in ("Pi", "pi", "π", "im")
