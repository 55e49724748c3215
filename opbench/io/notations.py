"""Fractions and complex numbers, as programs write them."""

import ast
import operator
import re
from collections.abc import Callable

LONGEST = 200  # characters; no number needs more, and the parser's depth is limited
_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
# Each takes a notation to Python's: exponents, Julia's rationals, and the imaginary unit after a
# number, after a space, and alone.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"\*\^|(?<=[\d.])[dD](?=[-+\d])|(?<=\.\d)f|(?<=\.\d\d)f|(?<=\d{3})f", "e"),
        (r"//", "/"),
        (r"(?<=[\d.])(im|[ijIJ])", "J"),
        (r"(?<=[\d.)]) +(im|[ijI])", "*1J"),
        (r"(?<![\w.])(im|[ijI])", "1J"),
    ]
]
_ARITHMETIC = re.compile(r"[-+*/(). \deEJ]+", re.A)
# Without an imaginary unit, only these are numbers: 5-9 and 1+2 are labels.
_REAL = re.compile(r"[-+]?(\d+//?\d+|[\d.]+\*\^[-+]?\d+|\d+\.\d+f[-+]?\d+)", re.A)
_AMBIGUOUS = re.compile(r"/ *[\d.]+ *[ijI]")  # programs differ on whether 1/2i is i/2
_CONSTANT = r"(?:pi|π|im|[ije])"
_FUNCTION = r"(?:\\?(?:sqrt|exp|log|sin|cos|frac|complex|rational|float|array|tensor|mpf|mpc)|√)"
_SYMBOLS = re.compile(
    rf"(?:[-+*/^%`_.,;∠°\d\s()\[\]{{}}]|(?:np|numpy)|{_FUNCTION}|\\?{_CONSTANT}|[ⅈf])+", re.I
)
_SIGNS_OF_A_NUMBER = re.compile(
    rf"{_FUNCTION}[(\[{{]|√|[\d.)][*^`∠].|\*\d|[\d.] ?(pi|π)|(pi|π)[*/]"  # a formula
    r"|[-+].*\d.*([ijⅈ]|im)\W*$|\d ?[-+] ?[ijⅈ]|/.*[ij]|^\(.+,.+\)$"  # complex
    r"|^[\[{]+[^])}]*\d[^])}]*$|^[^[({]*\d[^[({]*[]}]+[),;]*$",  # at the edge of a printed matrix
    re.I,
)


def value(cell: str) -> float | complex | None:
    """The value of a fraction or a complex number, such as 1/2, 0.4 + 0.1im or (3*I)/5."""
    if len(cell) > LONGEST or _AMBIGUOUS.search(cell):
        return None
    source = cell
    for pattern, replacement in _REWRITES:
        source = pattern.sub(replacement, source)
    if not (_ARITHMETIC.fullmatch(source) and ("J" in source or _REAL.fullmatch(cell))):
        return None
    try:
        return _evaluated(ast.parse(source, mode="eval").body)
    except (SyntaxError, KeyError, ArithmeticError):
        return None


def _evaluated(node: ast.expr) -> complex:
    """Evaluate arithmetic on numbers, and raise KeyError for anything else."""
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_evaluated(node.left), _evaluated(node.right))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluated(node.operand))
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float | complex):
        return node.value + 0.0
    raise KeyError(node)


def is_unread(cell: str) -> bool:
    """Whether it is made of numbers and mathematical signs, and is no label such as 5-9 or 65+."""
    return bool(
        len(cell) <= LONGEST and _SYMBOLS.fullmatch(cell) and _SIGNS_OF_A_NUMBER.search(cell)
    )


def is_constant(cell: str) -> bool:
    """Whether it is a name such as pi."""
    return bool(re.fullmatch("[Pp]i|π|im", cell))
