"""Numbered files: which belong together, their order, and what is missing."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....core.errors import ScanError
from ..found_frames import Shortfall

# With the dashes and plus signs before them, which may be a sign or may only part the words.
_INTEGER = re.compile(r"([-+]*)([0-9]+)")
_DECIMAL = re.compile(r"([-+]*)([0-9]+(?:\.[0-9]+)?)")
# As a share of a step: what rounding and the motor add to an angle in a name.
_JITTER = 0.15
_SPARSEST = 10  # A series that would lack all but one file in so many is not numbered by a counter.
_DEGREES = re.compile(r"[ _]?(°|deg(ree)?s?)(?![a-z])", re.IGNORECASE)
_DATE_AND_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]*(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)"
    r"(?:\.?(\d+))?"
)


@dataclass
class Series:
    """Files of one folder whose names differ only in their numbers."""

    files: list[Path]

    @property
    def folder(self) -> Path:
        return self.files[0].parent

    @property
    def pattern(self) -> str:
        """A pattern that a user can give to select these files."""
        first = self.files[0]
        if len(self.files) == 1:
            return str(first)
        stems = [file.stem for file in self.files]
        fields = iter(_texts(stems, _INTEGER) or _texts(stems, _DECIMAL))

        def wildcard(number: re.Match[str]) -> str:
            field = set(next(fields, [("", "")]))
            if field == {number.groups()}:
                return number[0]
            return f"{number[1]}[0-9]*" if {signs for signs, _ in field} == {number[1]} else "*[0-9]"

        stem = (_INTEGER if _texts(stems, _INTEGER) else _DECIMAL).sub(wildcard, glob.escape(first.stem))
        suffixes = {file.suffix.lower() for file in self.files}
        return str(self.folder / (stem + (first.suffix if len(suffixes) == 1 else ".tif*")))

    def in_order(self, allow_gaps: bool) -> tuple[list[Path], list[int]]:
        """The files by their running number, and the place of each in the series without gaps."""
        if len(self.files) == 1:
            return self.files, [0]
        if (times := self._times()) is not None:
            return [self.files[place] for place in np.argsort(times)], list(range(len(times)))
        numbered = self._numbered()
        step = min(_steps(numbered))
        places = [0]
        for (before, file), (after, following) in pairwise(numbered):
            places.append(places[-1] + round((after - before) / step))
            if places[-1] > places[-2] + 1 and not allow_gaps:
                raise ScanError(
                    f"the numbering in {self.folder} has a gap: {_renumbered(file, before, before + step)} "
                    f"is missing between {file.name} and {following.name}; restore it, or go on without it "
                    "with `allow_gaps=True`"
                )
        if places[-1] > _SPARSEST * len(places):
            raise ScanError(f"the numbers in {self.pattern} do not count the files; number them in order")
        return [file for _, file in numbered], places

    def _times(self) -> NDArray[np.float64] | None:
        """The times in the names, if they tell all files apart and no counter does."""
        times = times_in_names(self.files)
        counters = _fields([_DATE_AND_TIME.sub("", file.stem) for file in self.files], _INTEGER)
        has_counter = any(len(set(field)) == len(field) > max(field) - min(field) for field in counters)
        return None if times is None or has_counter or len(set(times)) < len(times) else times

    def pause(self) -> Shortfall | None:
        """Where only times order the files, a long step between them may be a file that was lost."""
        if len(self.files) < 3 or (times := self._times()) is None:
            return None
        steps = np.diff(np.sort(times))
        if steps.max() <= max(1.5 * np.median(steps), np.median(steps) + np.all(times % 1 == 0)):
            return None
        before = self.files[np.argsort(times)[steps.argmax()]]
        return Shortfall(f"the times in the names pause for {steps.max():g} s after {before}")

    def _numbered(self) -> list[tuple[Decimal, Path]]:
        """Sort by the number that counts the files; others in the names may be times or angles."""
        stems = [file.stem for file in self.files]
        decimals = _fields(stems, _DECIMAL)
        # The whole parts of even angles, 0, 1, 3, 4 for steps of 1.5, are no counter with gaps.
        wholes = [list(map(int, field)) for field in decimals if _is_on_a_grid(field)]
        fields = [field for field in _fields(stems, _INTEGER) if field not in wholes] + decimals
        orders = [sorted(zip(field, self.files, strict=True)) for field in fields]
        if distinct := [order for order in orders if min(_steps(order)) > 0]:
            # A counter's mean step is the nearest to 1, and it has no sign.
            misfits = [(abs((o[-1][0] - o[0][0]) / (len(o) - 1) - 1), o[0][0] < 0) for o in distinct]
            best = [order for order, misfit in zip(distinct, misfits, strict=True) if misfit == min(misfits)]
            if len({tuple(file for _, file in order) for order in best}) > 1:
                raise ScanError(f"the numbers in {self.pattern} give different orders; keep one in the names")
            return best[0]
        nearest = max(orders, key=lambda order: len(dict(order)), default=[(0, file) for file in self.files])
        first, second = next((a[1], b[1]) for a, b in pairwise(nearest) if a[0] == b[0])
        # Another number in the names may tell two scans apart.
        one, other = self.files.index(first), self.files.index(second)
        scans = [
            [file for file, number in zip(self.files, field, strict=True) if number == field[one]]
            for field in fields
            if field[one] != field[other]
        ]
        scan = max(scans, key=len, default=[])
        offer = f", or choose one scan with a pattern such as '{Series(scan).pattern}'" if scan[1:] else ""
        raise ScanError(
            f"{first.name} and {second.name} in {self.folder} have the same number; remove one{offer}"
        )


def group(files: Iterable[Path]) -> list[Series]:
    found: dict[tuple[Path, str], Series] = {}
    for file in sorted(files, key=_natural):
        key = file.parent, _DECIMAL.sub("0", file.stem.casefold())
        found.setdefault(key, Series([])).files.append(file)
    return list(found.values())


def times_in_names(files: list[Path]) -> NDArray[np.float64] | None:
    """In seconds, if each name has a date and a time, and not all the same."""
    stamps = [stamp.groups("0") for file in files if (stamp := _DATE_AND_TIME.search(file.stem))]
    with suppress(ValueError):
        dates = np.array(["{}-{}-{}T{}:{}:{}.{}".format(*stamp) for stamp in stamps], "datetime64[us]")
        if len(dates) == len(files) and len(set(stamps)) > 1:
            return (dates - dates[0]) / np.timedelta64(1, "s")
    return None


def angles_in_names(files: list[Path]) -> NDArray[np.float64] | None:
    """The number before "deg" in each name, if it differs from file to file, as a temperature would not."""
    stems = [re.sub(r"(?<=\d)[p,](?=\d)", ".", file.stem) for file in files]
    for number, field in zip(_DECIMAL.finditer(stems[0]), _fields(stems, _DECIMAL), strict=False):
        if _DEGREES.match(stems[0], number.end()) and len(set(field)) > max(len(field) / 2, 1):
            # A dash that all names have is a minus sign only if something else parts the words.
            is_negative = min(field) >= 0 and all(re.search(r"[_ ]-[\d.]+[ _]?(°|deg)", s) for s in stems)
            return np.array(field, np.float64) * (-1 if is_negative else 1)
    return None


def _natural(file: Path) -> tuple[Path, list[str], list[int]]:
    parts = _INTEGER.split(file.stem.casefold())
    return file.parent, parts[::3], list(map(int, parts[2::3]))


def _texts(stems: list[str], form: re.Pattern[str]) -> list[tuple[tuple[str, str], ...]]:
    """The first number of every name, then the second, and so on; none if the names have unequally many."""
    numbers = [form.findall(stem) for stem in stems]
    return list(zip(*numbers, strict=True)) if len(set(map(len, numbers))) == 1 else []


def _fields(stems: list[str], form: re.Pattern[str]) -> list[list[Decimal]]:
    """Their values. A dash is a minus sign unless all of the names have it there."""
    fields = []
    for field in _texts(stems, form):
        marks = {signs for signs, _ in field}
        shared = max(map(len, marks)) - (len(marks) > 1)
        fields.append([Decimal(signs[shared:] + digits) for signs, digits in field])
    return fields


def _is_on_a_grid(field: list[Decimal]) -> bool:
    """Whether all steps are about multiples of the shortest."""
    steps = [after - before for before, after in pairwise(sorted(field))]
    unit = min(steps)
    return unit > 0 and all(abs(step / unit - round(step / unit)) < _JITTER for step in steps)


def _steps(numbered: list[tuple[Decimal, Path]]) -> list[Decimal]:
    return [after[0] - before[0] for before, after in pairwise(numbered)]


def _renumbered(file: Path, old: Decimal, new: Decimal) -> str:
    places = [number for number in _INTEGER.finditer(file.name) if Decimal(number[2]) == old]
    if not places or new % 1:
        return f"number {new}"
    start, stop = places[-1].span(2)
    return f"{file.name[:start]}{int(new):0{stop - start}}{file.name[stop:]}"
