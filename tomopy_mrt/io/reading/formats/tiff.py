"""The pages of TIFF files as one stack. tifffile reads what it can of a damaged file, so we look first."""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from ....core.errors import BackendError, InputError, ScanError
from ...frames import Frames, Indices, stack_shape
from ..found_frames import Shortfall
from ..library_logs import captured_logs
from ..log import Log
from .npy import read_rows
from .ome_series import ome_series

_LOGGERS = ("tifffile", "tifffile.tifffile")
_WHITE_IS_ZERO, _PALETTE = 0, 3
_SEPARATE_PLANES = 2
# Whether each value of the tag Orientation reverses the (rows, columns). Higher ones exchange them.
_FLIPS = {1: (False, False), 2: (False, True), 3: (True, True), 4: (True, False)}
_STRAIGHT_LINE = 0  # Among ImageJ's calibration functions.


class _Image(NamedTuple):
    path: Path
    page: int
    plane: int
    shape: tuple[int, int]
    dtype: np.dtype
    offset: int | None  # Where its rows lie one after another, uncompressed.
    flips: tuple[bool, bool]
    calibration: tuple[float, float] | None  # The scale and the offset.


class TiffFrames(Frames):
    def __init__(self, name: str, paths: Sequence[Path], log: Log) -> None:
        with captured_logs(*_LOGGERS):
            self._images, self.shortfall = _whole_series(paths, log)
        self.files = list(dict.fromkeys(image.path for image in self._images))
        usual = _usual_image(self._images)
        shape, self.flips = stack_shape(name, (len(self._images), *usual.shape), usual.dtype), usual.flips
        super().__init__(
            name, shape, "f4" if any(image.calibration for image in self._images) else usual.dtype
        )
        if any(image.offset is None for image in self._images):
            self.chunks, self.compressed = (1, *usual.shape), True

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block = self.allocate(frames, rows)
        wanted = zip((self._images[frame] for frame in frames), block, strict=True)
        for (path, is_plain), images in groupby(wanted, lambda pair: (pair[0].path, bool(pair[0].offset))):
            if is_plain:
                with path.open("rb", buffering=0) as file:
                    for image, out in images:
                        read_rows(file, image.offset or 0, image.dtype, rows, out)
            else:
                with captured_logs(*_LOGGERS), tifffile.TiffFile(path) as tiff:
                    for image, out in images:
                        out[...] = _decode(tiff, image)[rows]
        for frame, out in zip(frames, block, strict=True):
            if calibration := self._images[frame].calibration:
                out[...] = calibration[0] * out.astype(float) + calibration[1]
        return block


def page_count(path: Path, log: Log) -> int:
    with captured_logs(*_LOGGERS):
        return len(_images(path, log))


def _whole_series(paths: Sequence[Path], log: Log) -> tuple[list[_Image], Shortfall | None]:
    """The images of ``paths``, or of the OME series that they begin, in the order that its header gives."""
    images = [image for path in paths for image in _images(log.use(path), log)]
    series = ome_series(paths[0])
    files = set(series.runs)
    missing = sorted(path for path in files if not path.exists())
    # Files that were all renamed are still all there.
    if missing and len(files) > len(paths):
        raise ScanError(f"{paths[0]} is part of an OME series that goes on in {missing[0]}, which is missing")
    if len(files) > 1 and not missing and files >= set(paths):
        if len(paths) == 1:
            log.note(f"the OME series of {paths[0].name} is read from all of its {len(files)} files")
            images += [image for path in sorted(files - set(paths)) for image in _images(log.use(path), log)]
        images.sort(key=lambda image: series.place(image.path, image.page))
    if len(images) >= series.planes:
        return images, None
    text = f"{len(images)} frames are read of the {series.planes} that the OME header of {paths[0]} states"
    is_start = [series.place(image.path, image.page) for image in images] == list(range(len(images)))
    return images, Shortfall(text, series.planes if is_start else None)


def _decode(tiff: Any, image: _Image) -> NDArray[Any]:
    try:
        return tiff.pages[image.page].asarray(maxworkers=1).reshape(-1, *image.shape)[image.plane]
    except Exception as error:  # Every codec has exceptions of its own.
        if "imagecodecs" in str(error) and isinstance(error, (ValueError, ImportError, NotImplementedError)):
            raise BackendError(f"cannot decode {image.path}: {error}; install imagecodecs") from error
        raise ScanError(f"cannot decode page {image.page} of {image.path}: {error}") from error


def _usual_image(images: list[_Image]) -> _Image:
    """An image like most of the others, once none is found to differ."""
    kinds = [f"{image.shape[0]}x{image.shape[1]} {image.dtype.name}" for image in images]
    usual = max(dict.fromkeys(kinds), key=kinds.count)
    for image, kind in zip(images, kinds, strict=True):
        if kind != usual:
            raise ScanError(
                f"{f'page {image.page} of ' if image.page else ''}{image.path} is {kind}, but the other "
                f"frames are {usual}; replace it, or remove it if it is no part of the scan"
            )
    return images[kinds.index(usual)]


def _broken(path: Path, how: str) -> ScanError:
    return ScanError(f"{path} is truncated or damaged ({how}); copy it again")


def _images(path: Path, log: Log) -> list[_Image]:
    try:
        with tifffile.TiffFile(path) as tiff:
            pages = [(place, page) for place, page in enumerate(_pages(tiff, path)) if not page.is_reduced]
            if not pages:
                raise _broken(path, "it has no image")
            images = [image for place, page in pages for image in _planes(tiff, page, path, place, log)]
            claimed = _claimed_count(tiff, pages[0][1], path)
    except (InputError, OSError):
        raise
    except Exception as error:  # tifffile meets damage with whatever its parsing raises.
        raise _broken(path, str(error) or type(error).__name__) from error
    if claimed <= len(images):
        return images
    # ImageJ and others describe only the first image of a long stack, and append the rest to it.
    first = images[0]
    stack_shape(str(path), (claimed, *first.shape), first.dtype)
    size = math.prod(first.shape) * first.dtype.itemsize
    if len(images) > 1 or first.offset is None or first.offset + claimed * size > path.stat().st_size:
        raise _broken(path, f"it does not hold all of its {claimed} images")
    return [first._replace(offset=first.offset + place * size) for place in range(claimed)]


def _pages(tiff: Any, path: Path) -> Iterator[Any]:
    """Every page. Each one points to the next, and only the last may point nowhere."""
    form, file = tiff.tiff, tiff.filehandle
    seen: set[int] = set()
    following = 0
    for page in tiff.pages:
        if page.offset in seen:
            break
        seen.add(page.offset)
        yield page.aspage()
        file.seek(page.offset)
        (tags,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        file.seek(page.offset + form.tagnosize + tags * form.tagsize)
        (following,) = struct.unpack(form.offsetformat, file.read(form.offsetsize))
    if following:
        raise _broken(path, f"its pages break off after the first {len(seen)}")


def _planes(tiff: Any, page: Any, path: Path, place: int, log: Log) -> Iterator[_Image]:
    if page.dtype is None:
        raise ScanError(f"{path} has {page.bitspersample}-bit samples of an unknown kind; save it again")
    # tifffile stores a stack of three or four images as the planes of one colour page.
    is_short_stack = page.planarconfig == _SEPARATE_PLANES and page.is_shaped
    if page.samplesperpixel > 1 and not is_short_stack:
        raise ScanError(f"{path} is a colour image; save the detector's own grey values")
    if page.imagedepth > 1:
        raise ScanError(f"{path} is a TIFF volume; save it with one page a frame")
    shape = stack_shape(str(path), (page.imagelength, page.imagewidth), page.dtype)[1:]
    if not is_short_stack:
        _check_colours(tiff, page, path, log)
    if (flips := _FLIPS.get(page.tags.valueof("Orientation") or 1)) is None:
        log.doubt(f"TIFF files in {path.parent} ask to be turned on their side; they are read as stored")
    dtype = page.dtype.newbyteorder(tiff.byteorder)
    size = math.prod(shape) * dtype.itemsize
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if len(pieces) < math.prod(page.chunked) or not all(map(all, pieces)):
        raise _broken(path, f"a part of page {place} was never written")
    end = pieces[0][0] + size * page.samplesperpixel if page.is_final else max(map(sum, pieces))
    if end > tiff.filehandle.size:
        raise _broken(path, f"it has {tiff.filehandle.size:,} bytes, and page {place} ends at {end:,}")
    for plane in range(page.samplesperpixel):
        offset = pieces[0][0] + plane * size if page.is_final else None
        yield _Image(
            path, place, plane, shape, dtype, offset, flips or _FLIPS[1], _calibration(tiff, dtype, path)
        )


def _calibration(tiff: Any, dtype: np.dtype, path: Path) -> tuple[float, float] | None:
    # ImageJ lifts signed values by 32768 as it opens them, and its calibration only takes that back.
    if "cf" not in (facts := tiff.imagej_metadata or {}) or (
        dtype.kind == "i" and facts.get("c0") == -(2**15)
    ):
        return None
    if facts["cf"] != _STRAIGHT_LINE:
        raise ScanError(f"{path} has an ImageJ calibration that is no straight line; save it as 32-bit")
    return float(facts["c1"]), float(facts["c0"])


def _check_colours(tiff: Any, page: Any, path: Path, log: Log) -> None:
    """Stored values are what we return; say so where a viewer would show something else."""
    if page.photometric == _PALETTE and not tiff.is_imagej:
        colours = np.asarray(page.colormap, int)
        if np.ptp(colours, axis=0).any() or np.any(np.diff(colours[0]) <= 0):
            raise ScanError(f"{path} is a colour image with a palette; save the detector's own grey values")
    if page.photometric == _WHITE_IS_ZERO and "PhotometricInterpretation" in page.tags:
        log.warn(f"TIFF files in {path.parent} show zero as white; their stored values are not inverted")


def _claimed_count(tiff: Any, first: Any, path: Path) -> int:
    """How many images the description speaks of, after checking that they lie along one axis."""
    sizes: list[int] = []
    count = 1
    if tiff.is_imagej:
        facts = tiff.imagej_metadata
        sizes = [facts.get(axis, 1) for axis in ("frames", "slices", "channels")]
        count = facts.get("images", 1)
    elif tiff.is_stk:
        count = tiff.stk_metadata["NumberPlanes"]
    elif not tiff.is_ome and first.is_shaped and first.description.startswith("{"):
        shape = [size for size in json.loads(first.description)["shape"] if size > 1]
        # Programs that crop or convert an image often copy its description unchanged.
        own = [size for size in (first.imagelength, first.imagewidth) if size > 1]
        if shape[len(shape) - len(own) :] == own:
            sizes = shape[: len(shape) - len(own)]
            count = math.prod(sizes)
    if sum(size > 1 for size in sizes) > 1:
        raise ScanError(f"{path} is a stack of {'x'.join(map(str, sizes))} images; save one scan a file")
    return int(count)
