"""Numbered files: which belong together, their order, and what is missing."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from ....core.errors import ScanError

# With the dashes and plus signs before them, which may be a sign or may only part the words.
_INTEGER = re.compile(r"([-+]*)([0-9]+)")
_DECIMAL = re.compile(r"([-+]*)([0-9]+(?:\.[0-9]+)?)")
# As a share of a step: what rounding and the motor add to an angle in a name.
_JITTER = 0.15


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
        fields = iter(_texts(self.files, _INTEGER) or _texts(self.files, _DECIMAL))

        def wildcard(number: re.Match[str]) -> str:
            field = set(next(fields, [("", "")]))
            if field == {number.groups()}:
                return number[0]
            return f"{number[1]}[0-9]*" if {signs for signs, _ in field} == {number[1]} else "*[0-9]"

        stem = (_INTEGER if _texts(self.files, _INTEGER) else _DECIMAL).sub(wildcard, glob.escape(first.stem))
        suffixes = {file.suffix.lower() for file in self.files}
        return str(self.folder / (stem + (first.suffix if len(suffixes) == 1 else ".tif*")))

    def in_order(self, allow_gaps: bool) -> tuple[list[Path], list[int]]:
        """The files by their running number, and the place of each in the series without gaps."""
        if len(self.files) == 1:
            return self.files, [0]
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
        return [file for _, file in numbered], places

    def _numbered(self) -> list[tuple[Decimal, Path]]:
        """Sort by the number that counts the files; others in the names may be times or angles."""
        decimals = _fields(self.files, _DECIMAL)
        # The whole parts of even angles, 0, 1, 3, 4 for steps of 1.5, are no counter with gaps.
        wholes = [list(map(int, field)) for field in decimals if _is_on_a_grid(field)]
        fields = [field for field in _fields(self.files, _INTEGER) if field not in wholes] + decimals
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


def _natural(file: Path) -> tuple[Path, list[str], list[int]]:
    parts = _INTEGER.split(file.stem.casefold())
    return file.parent, parts[::3], list(map(int, parts[2::3]))


def _texts(files: list[Path], form: re.Pattern[str]) -> list[tuple[tuple[str, str], ...]]:
    """The first number of every name, then the second, and so on; none if the names have unequally many."""
    numbers = [form.findall(file.stem) for file in files]
    return list(zip(*numbers, strict=True)) if len(set(map(len, numbers))) == 1 else []


def _fields(files: list[Path], form: re.Pattern[str]) -> list[list[Decimal]]:
    """Their values. A dash is a minus sign unless all of the names have it there."""
    fields = []
    for field in _texts(files, form):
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
