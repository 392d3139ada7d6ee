"""What tells one function from another, alike in every process and version of Python."""

import ast
import dataclasses
import dis
import hashlib
import inspect
import linecache
import numbers
import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_DEEPEST = 12


def fingerprint(function: Any) -> str:
    """A function's name, and a digest of its code and of the values bound into it."""
    return _digest(getattr(function, "__name__", type(function).__name__), _function(function, ()))


def first_fingerprint(function: Any) -> str:
    """The fingerprint that ecolv 0.1.0 stores, which can differ from one process to the next."""
    if isinstance(function, partial):
        bound = [*function.args, *sorted(function.keywords.items())]
        code = first_fingerprint(function.func)
    else:
        bound, code = list(_captured(function).values()), _source(function)
        if hasattr(function, "__code__") and (not code or function.__name__ == "<lambda>"):
            constants = [c for c in function.__code__.co_consts if not inspect.iscode(c)]
            code += repr((function.__code__.co_code, function.__code__.co_names, constants))
    plain = [value for value in bound if isinstance(value, numbers.Number | str | tuple)]
    return _digest(getattr(function, "__qualname__", type(function).__name__), (code, plain))


def _digest(name: str, description: Any) -> str:
    return f"{name} {hashlib.sha256(repr(description).encode()).hexdigest()[:8]}"


def _source(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        return ""


def _captured(function: Any) -> dict[str, Any]:
    values = {}
    for index, cell in enumerate(getattr(function, "__closure__", None) or ()):
        with suppress(ValueError):  # The variable has no value yet.
            values[function.__code__.co_freevars[index]] = cell.cell_contents
    return values


def _function(function: Any, within: tuple[int, ...]) -> Any:
    if isinstance(function, partial):
        bound = function.args, sorted(function.keywords.items())
        return _function(function.func, within), _value(bound, within)
    code = getattr(function, "__code__", None)
    if code and code.co_name == "<lambda>":
        text = _syntax(_find_lambda(code))
    else:
        text = textwrap.dedent(_source(function))
    defaults = [
        *(getattr(function, "__defaults__", None) or ()),
        *(getattr(function, "__kwdefaults__", None) or {}).values(),
    ]
    # A function may well capture a client or a log, whose state says nothing about its results.
    values = [
        _value(value, within) if _is_data(value) else type(value).__name__
        for value in (*_captured(function).values(), *defaults)
    ]
    return text or _value(code or getattr(function, "__qualname__", None), within), values


def _is_data(value: Any) -> bool:
    plain = numbers.Number | str | bytes | np.ndarray | np.generic
    return isinstance(value, plain | tuple | list | set | frozenset | dict | partial | FunctionType)


def _value(value: Any, within: tuple[int, ...] = ()) -> Any:
    """A description free of addresses and of hash order. `within` are the values that hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, numbers.Number | str | bytes):
        return value
    if id(value) in within or len(within) > _DEEPEST:
        return "..."
    within = (*within, id(value))
    describe, kind = partial(_value, within=within), type(value).__name__
    if isinstance(value, tuple | list):
        return kind, [describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return kind, sorted(repr(describe(item)) for item in value)
    if isinstance(value, Mapping):
        return kind, sorted(repr(describe(item)) for item in value.items())
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return kind, describe(value.tolist())
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, describe(value.co_consts)
    if isinstance(value, partial) or (
        isinstance(value, FunctionType) and "<" in value.__qualname__
    ):
        return _function(value, within)
    if isinstance(value, FunctionType | type | ModuleType):
        return getattr(value, "__module__", None), value.__name__
    if dataclasses.is_dataclass(value):
        return kind, [describe(getattr(value, f.name, None)) for f in dataclasses.fields(value)]
    text, addresses = re.subn(r" at 0x[0-9a-fA-F]+", "", repr(value))
    return text, describe(getattr(value, "__dict__", None)) if addresses else None


def _find_lambda(code: CodeType) -> ast.Lambda | None:
    """The lambda's own syntax, without the rest of its line, if its source is still to be had."""
    linecache.checkcache(code.co_filename)
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except (SyntaxError, ValueError):
        return None
    spans = [
        ((line, column), (end_line, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if end_column
    ]
    found = [
        node
        for node in ast.walk(tree)  # From the outside in.
        if isinstance(node, ast.Lambda)
        and node.lineno == code.co_firstlineno
        and _holds(node, spans)
        and _compiles_to(node, code)
    ]
    # Without columns, as for a constant in Python 3.12, only a sole match will do.
    return found[-1] if found and (spans or len(found) == 1) else None


def _holds(node: ast.Lambda, spans: list[Any]) -> bool:
    """Whether all the spans are in the body, or are the whole lambda, as a return may be."""
    whole, (start, end) = (
        ((part.lineno, part.col_offset), (part.end_lineno, part.end_col_offset))
        for part in (node, node.body)
    )
    return all(span == whole or start <= span[0] <= span[1] <= end for span in spans)


def _compiles_to(node: ast.Lambda, code: CodeType) -> bool:
    """Whether names, constants and operators agree: the file may have changed since it was run."""
    again = compile(ast.Expression(node), "", "eval", dont_inherit=True).co_consts
    return any(inspect.iscode(c) and set(_words(c)) == set(_words(code)) for c in again)


def _words(code: CodeType) -> Iterator[str]:
    yield from (*code.co_names, *code.co_varnames, *code.co_freevars)
    yield from (step.argrepr for step in dis.get_instructions(code) if step.opname.endswith("_OP"))
    for constant in code.co_consts:
        yield from _words(constant) if inspect.iscode(constant) else [repr(_value(constant))]


def _syntax(node: Any) -> Any:
    """Like `ast.dump`, whose text changes with the version of Python."""
    if isinstance(node, list):
        return [_syntax(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.JoinedStr):  # Some versions pad f-strings with empty parts.
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    return type(node).__name__, {k: _syntax(v) for k, v in fields.items() if v not in (None, [])}
