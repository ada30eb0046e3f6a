"""An option's value or a user's function as text that is the same in the next process if the thing is."""

import dis
import hashlib
from functools import partial
from types import CodeType
from typing import Any

import numpy as np


def describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        contents = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
        return f"<{'x'.join(map(str, value.shape))} array {_digest(contents)}>"
    if isinstance(value, np.generic):
        return repr(value.item())
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(describe, value))}]"
    if isinstance(value, (set, frozenset)):
        return describe(sorted(map(describe, value)))
    if isinstance(value, dict):
        return f"{{{', '.join(sorted(f'{key}: {describe(item)}' for key, item in value.items()))}}}"
    if isinstance(value, partial):
        keywords = [f"{key}={describe(item)}" for key, item in sorted(value.keywords.items())]
        return f"{describe(value.func)}({', '.join([*map(describe, value.args), *keywords])})"
    if callable(value) or " at 0x" in repr(value):
        named = value if hasattr(value, "__name__") else type(value)
        name = getattr(named, "__qualname__", named.__name__)
        return f"{getattr(named, '__module__', None) or type(value).__module__}.{name}"
    return repr(value)


def code_digest(function: Any) -> str:
    """Tells apart functions of one name: by their code, and the constants that they draw on.

    Lists, dictionaries and whatever the function assigns to count as its state, and are left out.
    """
    return _digest(describe(_ingredients(function, set())).encode())


def _ingredients(function: Any, seen: set[int]) -> list[Any]:
    if id(function) in seen:
        return []
    seen.add(id(function))
    if isinstance(function, partial):
        parts = (function.func, *function.args, *function.keywords.values())
        return [_ingredients(part, seen) for part in parts if callable(part)]
    owner = getattr(function, "__self__", function)
    if not hasattr(function, "__code__"):
        function = type(function).__call__
    if not isinstance(code := getattr(function, "__code__", None), CodeType):
        return []
    codes = _with_inner_code(code)
    steps = [step for part in codes for step in dis.get_instructions(part)]
    state = {step.argval for step in steps if step.opname in ("STORE_DEREF", "STORE_GLOBAL", "STORE_ATTR")}
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    drawn = {name: value for name, value in function.__globals__.items() if name in names}
    drawn |= getattr(owner, "__dict__", {})
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        drawn[name] = cell.cell_contents if "empty" not in repr(cell) else None
    found: list[Any] = [function.__defaults__, function.__kwdefaults__]
    for part in codes:
        constants = [value for value in part.co_consts if not isinstance(value, CodeType)]
        found += [part.co_code, part.co_names, constants]
    for name in sorted(drawn.keys() - state):
        value = drawn[name]
        if isinstance(value, (int, float, str, tuple, slice, np.generic, np.ndarray, partial)):
            found.append(value)
        # The user's own helpers are followed; a library's insides are not.
        if callable(value) and getattr(value, "__module__", None) in (function.__module__, "functools"):
            found.append(_ingredients(value, seen))
    return found


def _with_inner_code(code: CodeType) -> list[CodeType]:
    inner = [value for value in code.co_consts if isinstance(value, CodeType)]
    return [code, *(part for value in inner for part in _with_inner_code(value))]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
