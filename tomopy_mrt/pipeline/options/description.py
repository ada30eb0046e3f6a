"""An option's value or a user's function as text that is the same in the next process if the thing is."""

import hashlib
import inspect
import re
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

_CONSTANTS = (int, float, str, tuple, slice, np.generic, np.ndarray, partial)
# What a function assigns to outside itself, such as a count of its calls, is no argument.
_ASSIGNED = re.compile(r"(?:nonlocal|global) ([\w, ]+)|self\.(\w+) *[-+]?=(?!=)")


def describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        contents = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
        return f"<{'x'.join(map(str, value.shape))} array {_digest(contents)[:12]}>"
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
    """Tells apart functions of one name: by their source, and the constants that are bound to them.

    It cannot see the functions that they call by name, files that they read, or lists and dictionaries.
    """
    return _digest(describe(_ingredients(function)).encode())[:16]


def _ingredients(function: Any, outer: tuple[int, ...] = ()) -> list[Any]:
    """``outer`` holds the ids of those that led here, since a function may be bound to itself."""
    if id(function) in outer:
        return []
    source, constants = "", {}
    if isinstance(function, partial):
        bound: dict[Any, Any] = {"": function.func, **dict(enumerate(function.args)), **function.keywords}
    else:
        bound = dict(getattr(getattr(function, "__self__", function), "__dict__", {}))
        body = function if inspect.isroutine(function) else type(function).__call__
        if hasattr(body, "__code__"):
            source, constants = _source(body), {"": (body.__defaults__, body.__kwdefaults__)}
            with suppress(ValueError, TypeError):  # A variable of its closure is not assigned yet.
                variables = inspect.getclosurevars(body)
                bound |= variables.nonlocals
                constants |= variables.globals
    state = re.findall(r"\w+", " ".join(map(" ".join, _ASSIGNED.findall(source))))
    return [
        source,
        {
            key: value
            for key, value in (constants | bound).items()
            if isinstance(value, _CONSTANTS) and key not in state
        },
        [_ingredients(value, (*outer, id(function))) for value in bound.values() if callable(value)],
    ]


def _source(function: Any) -> str:
    """A lambda shares its lines with the call around it, and a prompt keeps none; compiled code stands in."""
    if function.__name__ != "<lambda>":
        with suppress(OSError):
            return inspect.getsource(function.__code__)
    return _compiled(function.__code__)


def _compiled(code: CodeType) -> str:
    constants = [_compiled(value) if isinstance(value, CodeType) else value for value in code.co_consts]
    return describe([code.co_code, code.co_names, constants])


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
