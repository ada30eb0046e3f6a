"""An OME-TIFF series that its header spreads over several files."""

import re
from html import unescape
from pathlib import Path

import tifffile


def named_files(path: Path) -> set[Path]:
    """The files that the header names, if there are several."""
    with tifffile.TiffFile(path) as tiff:
        names = set(re.findall(r'<(?:\w+:)?UUID[^<>]*\bFileName="([^"]+)"', tiff.ome_metadata or ""))
    return {path.parent / unescape(name) for name in names} if len(names) > 1 else set()


def series_pages(path: Path) -> list[tuple[Path, int]]:
    """The file and the page of each image of the first series that lies partly in ``path``, in order."""
    with tifffile.TiffFile(path) as tiff:
        for series in tiff.series:
            pages = [page for page in series if page is not None]
            if any(page.parent is tiff for page in pages):
                home = Path(tiff.filehandle.path).parent
                return [
                    (
                        path
                        if page.parent is tiff
                        else path.parent / Path(page.parent.filehandle.path).relative_to(home),
                        page.index,
                    )
                    for page in pages
                ]
    return []
