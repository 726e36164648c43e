"""Interprets a kernel, with the arithmetic of compiled code.

Python raises on 1 / 0, log(0) or int(nan), where compiled code goes on with infinity or
NaN. So a kernel's source is run with its divisions guarded, and with its own `math`.
Its arrays are views of the same memory, which are quicker to index. Line numbers are
kept, so a debugger or a coverage tool sees the kernel as written.
"""

import ast
import functools
import inspect
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np


def _lenient(strict: Callable[[Any], Any], quiet: Callable[[Any], Any]) -> Any:
    def function(value: Any) -> Any:
        try:
            return strict(value)
        except (OverflowError, ValueError):
            return quiet(value).item()

    return function


_NAMES: dict[str, Any] = {
    "math": types.SimpleNamespace(**vars(math)),
    "int": _lenient(int, lambda value: np.float64(value).astype(np.int64)),
    "_float64": np.float64,
}
_NAMES["math"].floor = _lenient(math.floor, lambda x: np.floor(x).astype(np.int64))
for _name in ("log", "log1p", "exp", "expm1", "sqrt", "sin", "cos", "sinh"):
    setattr(_NAMES["math"], _name, _lenient(getattr(math, _name), getattr(np, _name)))


def _float64(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("_float64", ast.Load()), [node], [])


class _Guard(ast.NodeTransformer):
    """Hands a zero divisor, and the base of a power, to NumPy, which does not raise."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.right = self._divisor(node.right)
        elif isinstance(node.op, ast.Pow):
            node.left = _float64(node.left)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.value = self._divisor(node.value)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """Write a[i, j] as a[i][j], and a.shape[1] as len(a[0])."""
        self.generic_visit(node)
        if isinstance(node.value, ast.Attribute) and node.value.attr == "shape":
            rows = ast.unparse(node.value.value) + "[0]" * ast.literal_eval(node.slice)
            length = ast.parse(f"len({rows})", mode="eval").body
            return ast.increment_lineno(length, node.lineno - 1)
        if isinstance(node.slice, ast.Tuple):
            *firsts, node.slice = node.slice.elts
            for index in firsts:
                node.value = ast.Subscript(node.value, index, ast.Load())
        return node

    @staticmethod
    def _divisor(node: ast.expr) -> ast.expr:
        """Return `(_divisor := node) or _float64(_divisor)`."""
        named = ast.NamedExpr(ast.Name("_divisor", ast.Store()), node)
        return ast.BoolOp(ast.Or(), [named, _float64(ast.Name("_divisor", ast.Load()))])


def as_views(argument: Any) -> Any:
    """Return arrays as lists of memory views, which Python reads much faster."""
    if isinstance(argument, np.ndarray):
        if argument.ndim == 1:
            return argument.data
        return [as_views(row) for row in argument]
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(as_views, argument))
    return argument.item() if isinstance(argument, np.generic) else argument


@functools.cache
def _definitions(module: types.ModuleType | None) -> dict[str, ast.FunctionDef]:
    assert module is not None
    body = ast.parse(inspect.getsource(module)).body
    return {node.name: node for node in body if isinstance(node, ast.FunctionDef)}


def as_interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a module-level function, which interprets the kernels that it calls."""
    code = function.__code__
    definition = _definitions(inspect.getmodule(function))[function.__name__]
    tree = ast.Module([_Guard().visit(definition)], [])
    module = compile(ast.fix_missing_locations(tree), code.co_filename, "exec")
    # From Python 3.14, the function's annotations have a code object of their own.
    by_name = {getattr(one, "co_name", None): one for one in module.co_consts}
    names = {"__name__": function.__module__}
    names |= _interpreted_names(function.__globals__, code.co_names) | _NAMES
    return types.FunctionType(by_name[code.co_name], names)


def _interpreted_names(
    namespace: dict[str, Any], used: tuple[str, ...]
) -> dict[str, Any]:
    names = {name: namespace[name] for name in used if name in namespace}
    for name, value in names.items():
        if isinstance(value, types.ModuleType):
            if value.__name__.startswith("sktime_cpt."):
                names[name] = types.SimpleNamespace(
                    **_interpreted_names(vars(value), used)
                )
        elif hasattr(type(value), "interpreted"):
            names[name] = value.interpreted
    return names
