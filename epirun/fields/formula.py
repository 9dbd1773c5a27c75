"""Arithmetic that a user writes in a config. It is walked node by node, and never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping

from epirun.english import suggestion
from epirun.errors import Invalid
from epirun.fields.numbers import exact_number, is_number
from epirun.fields.reader import Reader, Types, inline, shown

_LONGEST = 500
_CONSTANTS = {"e": math.e, "pi": math.pi}
_BINARY: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    # On floats, so 9**9**9 overflows at once.
    ast.Pow: math.pow,
}
_ALLOWED = (ast.BinOp, ast.UnaryOp, ast.UAdd, ast.USub, ast.Name, ast.Attribute, ast.Load, *_BINARY)
_FIX = "Use numbers, parameters, brackets and + - * / **. Write exp(x) as e**x, a root as x**0.5."


def _parsed(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise Invalid(f"the formula has over {_LONGEST} characters.", "Shorten it.")
    if is_number(text):
        text = str(exact_number(text))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise Invalid(f"{shown(text)} is not a formula.", _FIX) from None
    for node in ast.walk(tree):
        is_real = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if not (is_real or isinstance(node, _ALLOWED)):
            raise Invalid(f"{shown(text)} is more than arithmetic.", _FIX)
    return tree


def evaluate(text: str, values: Mapping[str, float]) -> float:
    known = {**_CONSTANTS, **values}

    def value(node: ast.expr) -> float:
        if isinstance(node, ast.BinOp):
            return _BINARY[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return -value(node.operand) if isinstance(node.op, ast.USub) else value(node.operand)
        if isinstance(node, ast.Constant):
            return float(node.value)  # type: ignore[arg-type]
        name = ast.unparse(node)
        if name not in known:
            raise Invalid(f"'{name}' has no value here.", suggestion(name, known))
        return float(known[name])

    try:
        result = value(_parsed(text))
    except Invalid:
        raise
    except (ArithmeticError, ValueError, RecursionError):
        result = math.nan
    if not abs(result) < 1e100:
        raise Invalid(
            f"{shown(text)} has no finite value.",
            "Look for a division by zero, a huge power or the root of a negative number.",
        )
    return result


def _read(raw: object, types: Types) -> str:
    text = " ".join(inline(raw).split())
    _parsed(text)
    return text


FORMULA = Reader(_read, {"type": ["string", "number"]})
