"""A reference for the unfolder, as a folder with a file for each row, and the stage that fills one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, ScanError
from ...core.findings import collected
from ...core.stack import Stack
from ...io.reading.formats.npy import NpyFrames
from ...io.reading.log import Log
from ...io.writing.disk import naming, whole_or_absent
from ...recon.axis.line import Axis
from ...unfolding.reference import at_angles
from .axis_choice import choose_axis
from .stage import Block, Setup, Stage


@dataclass(frozen=True)
class ReferenceRows:
    """Line integrals with their own angles and axis. Rows are numbered as on the detector."""

    folder: Path
    # The detector's number for the row 0 of the scan that writes or reads here.
    row_offset: int

    def _file(self, row: int) -> Path:
        return self.folder / f"row_{self.row_offset + row:05d}.npz"

    def write(self, row: int, line: NDArray[Any], theta: NDArray[np.float64], center: float) -> None:
        with whole_or_absent(self._file(row)) as draft, draft.open("wb") as file:
            np.savez(file, line=line, theta=theta, center=center)

    def read(self, rows: range, theta: NDArray[np.float64], columns: int) -> NDArray[np.float32] | None:
        """At the angles ``theta``, with NaN for the rows that are not there; None if none is."""
        held = {row: self._load(row) for row in rows if self._file(row).exists()}
        if not held:
            return None
        lines = np.full((len(rows), len(theta), columns), np.nan, np.float32)
        # Matching the angles is slow, and most rows come from the same step.
        for _, run in groupby(held, lambda row: held[row]["theta"].tobytes()):
            alike = list(run)
            own, centers = (np.stack([held[row][key] for row in alike]) for key in ("line", "center"))
            lines[np.subtract(alike, rows.start)] = at_angles(own, held[alike[0]]["theta"], theta, centers)
        return lines

    def _load(self, row: int) -> dict[str, NDArray[Any]]:
        try:
            with self._file(row).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except Exception as error:  # Damage shows as an error of zipfile, zlib or NumPy.
            raise ScanError(f"cannot read {self._file(row)} ({error}): delete it, and resume") from error

    @contextmanager
    def as_stack(self, shape: tuple[int, int, int], theta: NDArray[np.float64]) -> Iterator[Stack | None]:
        """All rows in one temporary file, from which whole projections can be read."""
        if not any(self.folder.glob("row_*")):
            yield None
            return
        path = self.folder / "whole.npy"
        try:
            with naming(path), path.open("wb") as file:
                np.lib.format.write_array_header_1_0(
                    file, {"descr": "<f4", "fortran_order": False, "shape": shape}
                )
                for row in range(shape[0]):
                    line = self.read(range(row, row + 1), theta, shape[2])
                    file.write((np.full(shape[1:], np.nan) if line is None else line).astype("<f4").data)
            log = Log()
            with log.resources:
                yield Stack(NpyFrames(path, log), True)
        finally:
            path.unlink(missing_ok=True)


class KeepTrustedRows(Stage):
    """Stores each row that passed the check, or needed none, as the reference for a later scan."""

    changes_data = False

    def __init__(self, store: ReferenceRows) -> None:
        self.store = store

    def prepare(self, setup: Setup) -> None:
        source = setup.source
        self.theta, self.air_level = source.geometry.theta, setup.air_level
        middle = source.geometry.center()
        self.axis = Axis(middle, middle, source.shape[0])
        # The axis serves only to mirror, and a reference that does not fit is not used.
        with collected(), suppress(InputError):
            self.axis = choose_axis(setup, quietly=True)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        for place, (row, center) in enumerate(zip(block.rows, self.axis.at(block.rows), strict=True)):
            if (verdict := block.verdicts[place] if block.verdicts else None) and not verdict.trusted:
                continue
            line = block.data[place] - np.float32(self.air_level)
            if verdict:
                # A wrong fold in a reference would be handed on to the result.
                line[verdict.doubtful] = np.nan
            self.store.write(row, line, self.theta, center)
        return block
