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

_INTEGER = re.compile(r"[0-9]+")
_DECIMAL = re.compile(r"[0-9]+(?:\.[0-9]+)?")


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
        fixed = (len(set(field)) == 1 for field in _fields(self.files, _INTEGER))
        stem = _INTEGER.sub(lambda digits: digits[0] if next(fixed, 0) else "[0-9]*", glob.escape(first.stem))
        return str(self.folder / f"{stem}{first.suffix}")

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
        fields = [field for form in (_INTEGER, _DECIMAL) for field in _fields(self.files, form)]
        orders = [sorted(zip(field, self.files, strict=True)) for field in fields]
        if distinct := [order for order in orders if min(_steps(order)) > 0]:
            # A counter's mean step is the nearest to 1.
            misfits = [abs((order[-1][0] - order[0][0]) / (len(order) - 1) - 1) for order in distinct]
            best = [order for order, misfit in zip(distinct, misfits, strict=True) if misfit == min(misfits)]
            if len({tuple(file for _, file in order) for order in best}) > 1:
                raise ScanError(f"the numbers in {self.pattern} give different orders; keep one in the names")
            return best[0]
        nearest = max(orders, key=lambda order: len(dict(order)), default=[(0, file) for file in self.files])
        first, second = next((a[1], b[1]) for a, b in pairwise(nearest) if a[0] == b[0])
        raise ScanError(
            f"{first.name} and {second.name} in {self.folder} have the same number; remove one, or choose "
            "the files of one scan with a pattern such as 'scan1_*.tif'"
        )


def group(files: Iterable[Path]) -> list[Series]:
    found: dict[tuple[Path, str], Series] = {}
    for file in sorted(files, key=_natural):
        key = file.parent, _DECIMAL.sub("0", file.stem.casefold())
        found.setdefault(key, Series([])).files.append(file)
    return list(found.values())


def _natural(file: Path) -> tuple[Path, list[str], list[int]]:
    return file.parent, _INTEGER.split(file.stem.casefold()), list(map(int, _INTEGER.findall(file.stem)))


def _fields(files: list[Path], form: re.Pattern[str]) -> list[tuple[Decimal, ...]]:
    """The first number of every name, then the second, and so on; none if the names have unequally many."""
    numbers = [list(map(Decimal, form.findall(file.stem))) for file in files]
    return list(zip(*numbers, strict=True)) if len(set(map(len, numbers))) == 1 else []


def _steps(numbered: list[tuple[Decimal, Path]]) -> list[Decimal]:
    return [after[0] - before[0] for before, after in pairwise(numbered)]


def _renumbered(file: Path, old: Decimal, new: Decimal) -> str:
    places = [number for number in _INTEGER.finditer(file.name) if Decimal(number[0]) == old]
    if not places or new % 1:
        return f"number {new}"
    start, stop = places[-1].span()
    return f"{file.name[:start]}{int(new):0{stop - start}}{file.name[stop:]}"
