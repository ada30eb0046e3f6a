"""``read_scan``: find the format, let its reader look, and assemble a scan from what it found."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, InputWarning, ScanError
from ...core.remedies import advise
from ...prep.exposures import Exposures
from ..frames import Flipped, Frames, Indices, Selection, Transposed, Upright
from ..record import SLICES
from ..scan import Scan
from . import signatures
from .acquisition_facts import movement
from .angles import projection_angles
from .findings import DARK, FLAT, INVALID, PROJECTION, Findings
from .log import Log
from .number_list import Numbers
from .read_options import Options, name_text

PathLike = str | os.PathLike[str]
_ALIGNMENT = -1  # As in the ESRF's image_key_control.


def read_scan(
    path: PathLike,
    *,
    dataset: str | None = None,
    flats: PathLike | None = None,
    darks: PathLike | None = None,
    image_key: PathLike | None = None,
    angles: PathLike | ArrayLike | None = None,
    angle_units: str | None = None,
    angle_column: int | None = None,
    angle_entries: Sequence[int | None] | None = None,
    angle_range: Sequence[float] | None = None,
    sinogram_order: bool = False,
    horizontal_axis: bool = False,
    allow_gaps: bool = False,
    reader: str | None = None,
    reader_options: Mapping[str, Any] | None = None,
) -> Scan:
    """Open a scan, without reading its frames yet.

    Parameters
    ----------
    path
        A Data Exchange or NeXus file, a Zarr store, a folder of TIFF files, a pattern such as
        ``"scan/proj_*.tif"``, a multi-page TIFF, an EIGER's master file, or a ``.npy`` or ``.npz`` file.
    dataset
        The dataset that holds the frames, where the layout is unusual.
    flats, darks
        A dataset of the scan's own file, or another file, folder or pattern, or ``"FILE::DATASET"``.
    image_key
        A dataset or list with a number for each frame: 0 projection, 1 flat, 2 dark, 3 invalid.
    angles
        A dataset, a text or ``.npy`` file, ``"FILE::DATASET"``, or the numbers themselves.
    angle_units
        ``"degrees"`` or ``"radians"``, in place of what the list states or suggests.
    angle_column
        The column of a text file that holds the angles; the first is 1.
    angle_entries
        ``(start, stop)``: use only these entries of the list, counted as in a Python slice.
    angle_range
        ``(first, last)``: even steps, in degrees, with both ends included, in place of a list.
    sinogram_order
        Each stored image is a sinogram. The scan is still returned as (angles, rows, columns).
    horizontal_axis
        The rotation axis runs along the rows of the stored frames. They are returned with rows and columns
        exchanged, so that each row is a sinogram.
    allow_gaps
        Go on although numbered TIFF files are missing. The others keep their own angles.
    reader
        The name of one of dxchange's facility readers, such as ``"aps_32id"``.
    reader_options
        Further keywords for that reader.

    Returns
    -------
    Scan
        With ``proj``, ``flat``, ``dark``, and ``theta`` in radians.

    Raises
    ------
    ScanError
        If the scan is broken or ambiguous. The message names the cause and the option that helps.

    Warns
    -----
    InputWarning
        If something that decides the result, such as the angles, had to be assumed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import tomopy_mrt as mrt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sinograms.npy")
    ...     np.save(path, np.ones((2, 5, 64)))
    ...     with mrt.read_scan(path, sinogram_order=True, angles=[0, 45, 90, 135, 180]) as scan:
    ...         print(scan.proj.shape, scan.theta.round(2).tolist())
    (5, 2, 64) [0.0, 0.79, 1.57, 2.36, 3.14]
    """
    keywords = {name: value for name, value in locals().items() if name != "path"}
    log = Log()
    scan = open_scan(path, log, **keywords)
    for doubt in log.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return scan


def open_scan(path: PathLike, log: Log | None = None, **keywords: Any) -> Scan:
    """``read_scan`` without its warnings, for callers that show ``notes`` themselves."""
    name, options, log = name_text("path", path), Options(**keywords), log or Log()
    with log.resources:
        try:
            found = signatures.read(name, options, log)
            proj, flat, dark, theta = _assemble(found, options, log)
            for frames in filter(None, (proj, flat, dark)):
                frames[-1, -1]  # A missing codec should fail now, not midway.
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError) as error:  # h5py reports damage as any of these.
            raise ScanError(f"cannot read {name}: {error}") from error
        facts = found.format, tuple(log.notes), found.record, tuple(log.files), found.pixel_size
        return Scan(proj, flat, dark, theta.copy(), *facts, log.resources.pop_all(), found.bit_depth)


def _assemble(found: Findings, options: Options, log: Log) -> tuple[Frames, Any, Any, NDArray[np.float64]]:
    stack = found.frames
    if found.record and found.record["content"] == SLICES:
        return stack, None, None, np.empty(0)
    sinogram_order = found.sinogram_order or options.sinogram_order
    if sinogram_order:
        stack = Transposed(stack)
        log.note("the images are sinograms")
    elif found.is_one_image:
        raise ScanError(
            f"{stack.name} is a single image; "
            + advise(
                "if it is a sinogram, say so with `sinogram_order=True`, and otherwise name the"
                " folder of all the projections"
            )
        )
    keys = found.keys
    if options.image_key is not None:
        keys = signatures.read_numbers(options.image_key, "image_key", found.tree, None, log)
    proj, flat, dark = stack, found.flat, found.dark
    projections = np.arange(len(stack))
    if keys is not None:
        projections, flats, darks = _sort_frames(keys, stack, log)
        proj = Selection(stack, projections)
        flat = Selection(stack, flats) if flats.size else flat
        dark = Selection(stack, darks) if darks.size else dark
    if options.flats is not None:
        flat = signatures.read_field(options.flats, "flats", found.tree, log)
    if options.darks is not None:
        dark = signatures.read_field(options.darks, "darks", found.tree, log)
    flat = _drop_blank_flats(_fit(flat, proj, sinogram_order, "flats"), log)
    dark = _fit(dark, proj, sinogram_order, "darks")

    angles = found.angles
    if options.angles is not None:
        angles = signatures.read_numbers(options.angles, "angles", found.tree, options.angle_column, log)
    fields = 0 if keys is not None else sum(len(field) for field in (flat, dark) if field is not None)
    if found.places is None or sinogram_order or (angles is not None and len(angles.values) == len(stack)):
        theta = projection_angles(angles, projections, len(stack), fields, options, log)
    elif keys is not None:
        raise ScanError(
            f"{stack.name} has gaps; " + advise("give `angles=` one angle for each file that is there")
        )
    else:
        planned = np.arange(found.places[-1] + 1)
        theta = projection_angles(angles, planned, len(planned), fields, options, log)[found.places]
    _doubt_blank_end(proj, log)
    positions = {name: values[projections] for name, values in found.translations.items()}
    if moves := movement(positions, found.pixel_size):
        log.doubt(moves)
    if exposures := Exposures.stated(proj, flat):
        log.doubt(f"{exposures}; the commands correct plain counts for it, and read_scan does not")
    if any(found.flips):
        ways = " and ".join(compress(("top to bottom", "left to right"), found.flips))
        log.note(f"the detector is marked as flipped {ways}, so all frames are flipped back")
        proj = Flipped(proj, *found.flips)
        flat, dark = (field and Flipped(field, *found.flips) for field in (flat, dark))
    if options.horizontal_axis:
        log.note("the axis is horizontal, so the rows and columns of all frames are exchanged")
        proj = Upright(proj)
        flat, dark = (field and Upright(field) for field in (flat, dark))
    return proj, flat, dark, theta


def _sort_frames(keys: Numbers, stack: Frames, log: Log) -> tuple[Indices, Indices, Indices]:
    remedy = advise("name the right list with `image_key=`")
    if len(keys.values) != len(stack):
        raise ScanError(
            f"{keys.origin} has {len(keys.values)} image keys, but {stack.name} has {len(stack)} frames; "
            f"the scan may have been cut short; " + remedy
        )
    unknown = np.flatnonzero(~np.isin(keys.values, (PROJECTION, FLAT, DARK, INVALID, _ALIGNMENT)))
    if unknown.size:
        raise ScanError(
            f"entry {unknown[0]} of {keys.origin} is {keys.values[unknown[0]]:g}, but an image key is 0 "
            f"(projection), 1 (flat), 2 (dark) or 3 (invalid); " + remedy
        )
    projections, flats, darks = (np.flatnonzero(keys.values == key) for key in (PROJECTION, FLAT, DARK))
    if not projections.size:
        raise ScanError(f"{keys.origin} marks no frame as a projection; " + remedy)
    log.note(f"projections, flats and darks are told apart by {keys.origin}")
    if left_out := len(stack) - projections.size - flats.size - darks.size:
        log.note(f"{left_out} frames that are marked as invalid or for alignment are left out")
    return projections, flats, darks


def _fit(field: Frames | None, proj: Frames, sinogram_order: bool, keyword: str) -> Frames | None:
    """Flats and darks beside sinograms may be stored either way round; their shape tells which."""
    if field is None or field.shape[1:] == proj.shape[1:]:
        return field
    if sinogram_order and field.shape[::2] == proj.shape[1:]:
        return Transposed(field)
    raise ScanError(
        f"the {keyword} ({field.name}) are {field.shape[1]}x{field.shape[2]} pixels, but the projections are "
        f"{proj.shape[1]}x{proj.shape[2]}; " + advise(f"name the right ones with `{keyword}=`")
    )


def _doubt_blank_end(proj: Frames, log: Log) -> None:
    """An acquisition that stops early leaves zeros in the rest of a file that was laid out beforehand."""
    middle = proj.shape[1] // 2
    if not proj[-1, middle].any() and proj[0, middle].any() and not proj[-1].any():
        first = np.flatnonzero(proj[:, middle].any(axis=1))[-1] + 1
        log.doubt(f"{proj.name} is all zero from projection {first} on; the scan may have been cut short")


def _drop_blank_flats(flat: Frames | None, log: Log) -> Frames | None:
    """A flat of zeros is a placeholder, and would spoil the mean of the others."""
    if flat is None:
        return None
    lit = flat[:, flat.shape[1] // 2].any(axis=1)
    kept = np.array([frame for frame in range(len(flat)) if lit[frame] or flat[frame].any()], np.intp)
    if kept.size == len(flat):
        return flat
    log.doubt(f"{len(flat) - kept.size} of the {len(flat)} flats ({flat.name}) are all zero and are not used")
    return Selection(flat, kept) if kept.size else None
