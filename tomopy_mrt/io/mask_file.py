"""A user's mask of bad detector pixels."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, ScanError
from .reading.library_logs import captured_logs


def read_mask(source: Any, frame: tuple[int, int]) -> NDArray[np.bool_]:
    """True for the bad pixels of a ``frame``, from an array or a TIFF or .npy file of a frame or a row."""
    values = _load(Path(source), frame) if isinstance(source, str) else np.asarray(source)
    _check_shape(values.shape, frame)
    if values.dtype.kind not in "biuf":
        raise InputError(f"`mask` must hold numbers, non-zero for the bad pixels, not {values.dtype}")
    mask = np.broadcast_to(values.reshape(-1, frame[1]) != 0, frame)
    if mask.all():
        raise InputError("`mask` marks every pixel as bad: the good ones must be zero")
    return mask


def _check_shape(shape: tuple[int, ...], frame: tuple[int, int]) -> None:
    padded = (1, 1, *shape)
    if padded[-2:] not in (frame, (1, frame[1])) or set(padded[:-2]) - {1}:
        raise InputError(
            f"`mask` must have the shape of one frame, {frame[0]}x{frame[1]}, or of one row, {frame[1]}, "
            f"not {'x'.join(map(str, shape)) or 'one number'}"
        )


def _load(path: Path, frame: tuple[int, int]) -> NDArray[Any]:
    import tifffile

    try:
        with path.open("rb") as file:
            is_npy = file.read(6) == b"\x93NUMPY"
        if is_npy:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        with captured_logs("tifffile", "tifffile.tifffile"), tifffile.TiffFile(path) as tiff:
            _check_shape(tiff.series[0].shape, frame)
            return tiff.asarray()
    except InputError:
        raise
    except Exception as error:  # Every codec has exceptions of its own.
        cause = getattr(error, "strerror", None) or error
        raise ScanError(f"cannot read the mask {path}, which must be a TIFF or .npy file: {cause}") from error
