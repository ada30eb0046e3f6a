"""An option's value, from a Python object or from its text. Nothing heavy may be imported here.

Each function raises a ValueError whose text is the form that it expects.
"""

import math
import operator
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

_SPAN = re.compile(r"(-?[0-9]+)?:(-?[0-9]+)?")
_BOOLEANS = ("bool", "bool_")
_MICROMETRES = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_UNITS = {"k": 1, "m": 2, "g": 3, "t": 4}


def switch(value: Any) -> bool:
    if type(value).__name__ not in _BOOLEANS:
        raise ValueError("true or false")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)) or not os.fsdecode(value):
        raise ValueError("a name")
    return os.fsdecode(value)


def path(value: Any) -> str:
    name = text(value)
    return f"{Path.home()}{name[1:]}" if name.startswith("~/") else name


def paths(value: Any) -> tuple[str, ...]:
    return tuple(map(path, value))


def path_or_array(value: Any) -> Any:
    return path(value) if isinstance(value, (str, os.PathLike)) else value


def name_or_function(value: Any) -> Any:
    return value if callable(value) else text(value)


def number_or_path(value: Any) -> Any:
    """An array or a calibration stays as it is."""
    if isinstance(value, os.PathLike):
        return path(value)
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0 or hasattr(value, "period"):
        return value
    try:
        float(value)
    except (TypeError, ValueError):
        if not (isinstance(value, str) and value):
            raise ValueError("a number, or the name of a calibration") from None
        return path(value)
    return number(value)


def address_or_client(value: Any) -> Any:
    return value if hasattr(value, "submit") else text(value)


def functions(value: Any) -> tuple[Any, ...] | None:
    if not isinstance(value, (list, tuple)):
        raise ValueError("a list of Python functions")
    return tuple(value) or None


def table(value: Any) -> dict[str, Any]:
    try:
        return dict(value)
    except (TypeError, ValueError):
        raise ValueError("a table of keys and values") from None


def number(value: Any) -> float:
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("a finite number with a decimal point")
    return result


def number_or_auto(value: Any) -> float | str:
    return value if isinstance(value, str) and value == "auto" else number(value)


def whole_number(value: Any, least: int = 0, digits: int = 18) -> int:
    if not re.fullmatch(rf"0*[0-9]{{1,{digits}}}", str(value)) or int(value) < least:
        raise ValueError(f"a whole number from {least} up")
    return int(value)


def count(value: Any) -> int:
    return whole_number(value, 1, 9)


def size(value: Any) -> int:
    """Text needs its unit; a number is in bytes."""
    if not isinstance(value, str):
        return round(number(value))
    if not (parts := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt])(i?)b?", value.lower())):
        raise ValueError("a size with its unit, such as 8GB or 800MB")
    return round(float(parts[1]) * (1024 if parts[3] else 1000) ** _UNITS[parts[2]])


def number_pair(value: Any) -> tuple[float, float]:
    if not isinstance(value, (tuple, list)) or len(value) != 2:
        raise ValueError("two numbers")
    return number(value[0]), number(value[1])


def number_or_ends(value: Any) -> float | tuple[float, float]:
    ends = value.split(":") if isinstance(value, str) and ":" in value else value
    try:
        return number_pair(ends) if isinstance(ends, (tuple, list)) else number(ends)
    except ValueError:
        raise ValueError("a number, or two for the first and the last row") from None


def length(value: Any) -> float:
    """In micrometres, unless the text has another unit."""
    digits, unit = re.fullmatch(r"(?s)(.*?) ?([nuµμmc]?m)?", str(value)).groups()  # type: ignore[union-attr]
    try:
        return number(digits) * _MICROMETRES.get(unit, 1.0)
    except ValueError:
        raise ValueError("a length in micrometres, or with its unit as in 0.05mm") from None


def switch_or(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For an option that works bare, and may be given a value."""
    return lambda value: bool(value) if type(value).__name__ in _BOOLEANS else convert(value)


def span(value: Any) -> tuple[int | None, int | None]:
    """From START:STOP, a pair, a slice or a range."""
    if isinstance(value, str) and (ends := _SPAN.fullmatch(value.strip())):
        value = [None if end is None else int(end) for end in ends.groups()]
    elif isinstance(value, (slice, range)) and value.step in (None, 1):
        value = value.start, value.stop
    try:
        start, stop = (None if end is None else operator.index(end) for end in value)
    except (TypeError, ValueError):
        raise ValueError("START:STOP, as in 10:20 for 10 to 19") from None
    return start, stop


def row_span(value: Any) -> tuple[int | None, int | None]:
    ends = (int(value), int(value) + 1) if re.fullmatch("[0-9]+", str(value)) else span(value)
    if any(end and end < 0 for end in ends):
        raise ValueError("START:STOP, counted from 0")
    return ends


def air(value: Any) -> Any:
    """Text becomes a level or a tuple of slices. The driver knows the other forms."""
    if not isinstance(value, str):
        return value
    try:
        return tuple(slice(*span(run)) for run in value.split(",")) if ":" in value else number(value)
    except ValueError:
        raise ValueError("a level, or columns such as 0:30 or :30,-30:") from None


def indices(value: Any) -> Any:
    """Text becomes numbers and slices. The driver knows the other forms."""
    if not isinstance(value, str):
        return value
    try:
        return [slice(*span(item)) if ":" in item else int(item) for item in value.split(",")]
    except ValueError:
        raise ValueError("numbers and runs, as in 3,17,40:50") from None


def everything(value: Any) -> str:
    if not isinstance(value, str) or value != "all":
        raise ValueError("true, false or 'all'")
    return value


def type_name(value: Any) -> str:
    """From the name, or NumPy's type."""
    return getattr(value, "__name__", None) or str(value)


def origin(value: Any, folder: Path = Path()) -> Any:
    """A file in ``folder`` as an absolute path, for workers. A dataset's name or an array stays as it is."""
    if not isinstance(value, (str, os.PathLike)):
        return value
    file, mark, dataset = os.fsdecode(value).partition("::")
    place = folder / path(file) if file else None
    if place and (os.path.lexists(place) or re.search(r"[*?[]", file)):
        return f"{place.absolute()}{mark}{dataset}"
    return os.fsdecode(value)
