"""What an OME-TIFF's header says of its series, which may be spread over several files."""

import math
from bisect import bisect
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import tifffile

from ....core.errors import ScanError
from ...frames import MAX_FRAMES


class _Run(NamedTuple):
    """From ``page`` on, the pages of a file are the planes from ``plane`` on."""

    page: int
    plane: int


class OmeSeries(NamedTuple):
    planes: int
    runs: dict[Path, list[_Run]]

    def place(self, file: Path, page: int) -> int:
        """Which plane a page is."""
        runs = self.runs.get(file, [])
        run = runs[index - 1] if (index := bisect(runs, (page, math.inf))) else _Run(0, 0)
        return run.plane + page - run.page


def ome_series(path: Path) -> OmeSeries:
    """That of which ``path`` holds a part; one of no planes for any other TIFF file."""
    with tifffile.TiffFile(path) as tiff:
        header = tiff.ome_metadata or "<OME/>"
    try:
        every = [_series(pixels, path) for pixels in ElementTree.fromstring(header).iterfind("*/{*}Pixels")]
    except ScanError:
        raise
    except (ElementTree.ParseError, ValueError) as error:
        raise ScanError(f"the OME header of {path} is damaged ({error}); copy it again") from error
    # A file that was renamed is not among those that its header names.
    own = [series for series in every if path in series.runs] or every
    if len(own) > 1 and max(series.planes for series in own) > 1:
        sizes = " and ".join(str(series.planes) for series in own[:4])
        raise ScanError(f"{path} holds several OME images, of {sizes} frames; save one scan a file")
    return own[0] if own else OmeSeries(0, {})


def _series(pixels: ElementTree.Element, path: Path) -> OmeSeries:
    sizes = [int(pixels.get(f"Size{axis}", 1)) for axis in "TZC"]
    if sum(size > 1 for size in sizes) > 1:
        raise ScanError(f"{path} is a stack of {'x'.join(map(str, sizes))} images; save one scan a file")
    if (planes := math.prod(sizes)) > MAX_FRAMES:
        raise ScanError(
            f"the OME header of {path} claims {planes:,} frames, beyond the limit of {MAX_FRAMES:,}"
        )
    runs = defaultdict(list)
    for data in pixels.iterfind("{*}TiffData"):
        name = next((uuid.get("FileName") for uuid in data.iterfind("{*}UUID")), None) or path.name
        plane = sum(int(data.get(f"First{axis}", 0)) for axis in "TZC")
        runs[path.parent / name].append(_Run(int(data.get("IFD", 0)), plane))
    return OmeSeries(planes, {file: sorted(some) for file, some in runs.items()})
