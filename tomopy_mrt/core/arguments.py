"""Checks of scalar arguments, shared by all public functions."""

import math
import operator
from collections.abc import Collection
from typing import Any

from .errors import InputError


def finite_number(name: str, value: Any) -> float:
    try:
        if isinstance(value, (str, bytes, bool)):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{_named(name)} must be a number, not {value!r}") from None
    if not math.isfinite(number):
        raise InputError(f"{_named(name)} must be finite, not {number}")
    return number


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{_named(name)} must be positive, not {number:g}")
    return number


def nonnegative_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number < 0:
        raise InputError(f"{_named(name)} must not be negative, but is {number:g}")
    return number


def positive_integer(name: str, value: Any) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{_named(name)} must be a whole number, not {value!r}") from None
    if number < 1:
        raise InputError(f"{_named(name)} must be at least 1, not {number}")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{_named(name)} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def _named(name: str) -> str:
    """A keyword stands in backticks, so that the command line can put its flag there."""
    return f"`{name}`" if name.isidentifier() else name
