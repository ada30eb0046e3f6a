"""Slices as a folder of TIFF files, with the record and the report in files beside them."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..marks import RECORD_FILE
from .hdf5_writer import describe, hdf5_file
from .writer import Description, Writer, remove_drafts, whole_or_absent


class TiffWriter(Writer):
    own_files = rf"recon_\d+\.tiff|report\.(txt|h5)|{re.escape(RECORD_FILE)}"
    record_file = RECORD_FILE

    def write(self, start: int, block: NDArray[np.float32]) -> None:
        import tifffile

        for row, image in enumerate(block, self.first_row + start):
            with whole_or_absent(self.unfinished / f"recon_{row:05d}.tiff") as draft:
                tifffile.imwrite(draft, image, photometric="minisblack")

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        remove_drafts(self.unfinished)
        if description.report is not None:
            with whole_or_absent(self.unfinished / "report.txt") as draft:
                draft.write_text(description.report.summary + "\n", encoding="utf-8")
            with whole_or_absent(self.unfinished / "report.h5") as draft, hdf5_file(draft, "w") as file:
                describe(file, self, description)
        with whole_or_absent(self.unfinished / RECORD_FILE) as draft:
            draft.write_text(json.dumps(description.record, indent=2) + "\n", encoding="utf-8")
        return self.unfinished
