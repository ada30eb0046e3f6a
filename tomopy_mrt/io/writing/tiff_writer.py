"""Slices as a folder of TIFF files, with the record and the report in files beside them."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..marks import RECORD_FILE
from .disk import remove_all_but, whole_or_absent
from .hdf5_writer import describe, hdf5_file
from .writer import Description, Writer


class TiffWriter(Writer):
    own_files = rf"recon_\d+\.tiff|step_\d+|theta\.txt|report\.(txt|h5)|{re.escape(RECORD_FILE)}"
    record_file = RECORD_FILE

    def _file(self, row: int) -> Path:
        return self.unfinished / f"recon_{self.row_offset + self.first_row + row:05d}.tiff"

    def write(self, start: int, block: NDArray[Any]) -> None:
        import tifffile

        tags: dict[str, Any] = {"photometric": "minisblack"}
        if self.spacing:
            # Pixels per centimetre, as two 32-bit integers. Older tifffile rounds a large float coarsely.
            width = Fraction(self.spacing[1] / 1e4).limit_denominator(2**31)
            tags |= {
                "resolution": ((width.denominator, width.numerator),) * 2,
                "resolutionunit": "CENTIMETER",
            }
        for row, image in enumerate(block, start):
            # Given a file, tifffile lets NumPy write it, which does not say why a write failed.
            tifffile.imwrite(encoded := io.BytesIO(), image.astype(self.sample, copy=False), **tags)
            with whole_or_absent(self._file(row)) as draft:
                draft.write_bytes(encoded.getbuffer())

    def read(self, rows: range) -> NDArray[Any]:
        import tifffile

        return np.stack([tifffile.imread(self._file(row)) for row in rows])

    def _pieces(self, rows: range) -> Iterator[bytes]:
        return (self._file(row).read_bytes() for row in rows)

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        remove_all_but(self.unfinished, set(map(self._file, range(self.shape[0]))))
        if description.write_report:
            with whole_or_absent(self.unfinished / "report.txt") as draft:
                draft.write_text(description.summary + "\n", encoding="utf-8")
            with whole_or_absent(self.unfinished / "report.h5") as draft, hdf5_file(draft, "w") as file:
                describe(file, self, description)
        with whole_or_absent(self.unfinished / RECORD_FILE) as draft:
            draft.write_text(json.dumps(description.record, indent=2) + "\n", encoding="utf-8")
        return self.unfinished
