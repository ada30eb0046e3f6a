"""``read_scan``: find the format, let its reader look, and assemble a scan from what it found."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, ScanError
from ...core.findings import Finding, announce
from ...core.remedies import advise
from ..frames import Flipped, Frames, Indices, Selection, Transposed, Upright
from ..record import SLICES, stored_findings
from ..scan import Scan
from . import signatures
from .angles import agreed_with_names, doubt_unwritten, projection_angles
from .found_frames import DARK, FLAT, INVALID, PROJECTION, FoundFrames
from .log import Log
from .number_list import Numbers
from .placement import doubt_movement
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
    projections: Sequence[int | None] | slice | None = None,
    time_step: int | None = None,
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
    projections
        ``(start, stop)``: read only these projections, counted as in a Python slice. The angles, however
        they are given, are still those of all projections in the file.
    time_step
        Which step to read, counted from 0, of a time series that this package wrote.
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
        For each of the scan's ``findings`` that is more than a note, such as angles that had to be assumed.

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
    scan = open_scan(path, **keywords)
    announce(*scan.findings)
    if scan.exposures and scan.exposures.matter:
        announce(
            Finding(f"{scan.exposures}; the frames are not corrected for it: see `exposures`", "warning")
        )
    return scan


def open_scan(path: PathLike, log: Log | None = None, **keywords: Any) -> Scan:
    """``read_scan`` without its warnings, for callers that announce the ``findings`` themselves."""
    name, options, log = name_text("path", path), Options(**keywords), log or Log()
    with log.resources:
        try:
            found = signatures.read(name, options, log)
            scan = _assemble(found, options, log)
            for frames in filter(None, (scan.proj, scan.flat, scan.dark)):
                frames[-1, -1]  # A missing codec should fail now, not midway.
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError) as error:  # h5py reports damage as any of these.
            raise ScanError(f"cannot read {name}: {error}") from error
        findings = (*log.findings, *stored_findings(found.record))
        return replace(scan, findings=findings, files=tuple(log.files), _resources=log.resources.pop_all())


def _assemble(found: FoundFrames, options: Options, log: Log) -> Scan:
    stack, size = found.frames, found.pixel_size
    height, width = (size[::-1] if options.horizontal_axis else size) if size else (None, None)
    facts: dict[str, Any] = {"format": found.format, "record": found.record, "bit_depth": found.bit_depth}
    facts |= {"pixel_size": width, "pixel_aspect": height / width if height and width else 1.0}
    if found.record and found.record["content"] == SLICES:
        return Scan(stack, None, None, np.empty(0), **facts)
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
    flat, dark, projections = found.flat, found.dark, np.arange(len(stack))
    if keys is not None:
        projections, flats, darks = _sort_frames(keys, stack, options.is_ramp, log)
        flat = Selection(stack, flats) if flats.size else flat
        dark = Selection(stack, darks) if darks.size else dark
    if options.flats is not None:
        flat = signatures.read_field(options.flats, "flats", found.tree, log)
    if options.darks is not None:
        dark = signatures.read_field(options.darks, "darks", found.tree, log)
    flat = _drop_blank_flats(_fit(flat, stack, sinogram_order, "flats"), log)
    dark = _fit(dark, stack, sinogram_order, "darks")

    chosen = _chosen(options.projections, len(projections), log)
    theta = np.zeros(len(projections))
    if not options.is_ramp:
        fields = 0 if keys is not None else sum(len(field) for field in (flat, dark) if field is not None)
        theta = _angles(found, stack, projections, len(chosen), fields, options, log)
        doubt_unwritten(theta, chosen, log)
    elif found.shortfall:
        (log.doubt if options.projections is None else log.warn)(found.shortfall.text)
    if (times := stack.stated.get("time")) is not None:
        facts["times"] = times[projections[chosen]] - times[projections[0]]
    projections, theta = projections[chosen], theta[chosen]
    proj = stack if len(projections) == len(stack) else Selection(stack, projections)
    _doubt_blank_end(proj, chosen.start, log)
    doubt_movement({name: path[projections] for name, path in found.translations.items()}, width, log)
    if any(found.flips):
        ways = " and ".join(compress(("top to bottom", "left to right"), found.flips))
        log.note(f"the detector is marked as flipped {ways}, so all frames are flipped back")
        proj = Flipped(proj, *found.flips)
        flat, dark = (field and Flipped(field, *found.flips) for field in (flat, dark))
    if options.horizontal_axis:
        log.note("the axis is horizontal, so the rows and columns of all frames are exchanged")
        proj = Upright(proj)
        flat, dark = (field and Upright(field) for field in (flat, dark))
    scan = Scan(proj, flat, dark, theta, **facts)
    if scan.exposures:
        log.note(str(scan.exposures))
    return scan


def _chosen(ends: tuple[int | None, int | None] | None, count: int, log: Log) -> range:
    if ends is None:
        return range(count)
    chosen = range(count)[slice(*ends)]
    if not chosen or max(abs(end or 0) for end in ends) > count:
        raise ScanError(f"`projections={ends}` must select some of the scan's {count} projections, 0:{count}")
    log.note(f"projections {chosen.start}:{chosen.stop} of {count} are read")
    return chosen


def _angles(
    found: FoundFrames,
    stack: Frames,
    projections: Indices,
    used: int,
    fields: int,
    options: Options,
    log: Log,
) -> NDArray[np.float64]:
    """Those of all ``projections`` in the stack, of which so many are ``used``."""
    angles, places, count = found.angles, found.places, len(projections)
    named = found.named_angles if stack is found.frames else None
    if options.angles is not None:
        angles = signatures.read_numbers(options.angles, "angles", found.tree, options.angle_column, log)
    elif named is not None and angles is None and options.angle_range is None:
        angles = Numbers(named, "the files' names", "degrees")
    elif angles and found.record:
        angles = replace(angles, is_own=True)
    listed, planned = angles and len(angles.values), places is not None and places[-1] + 1
    if shortfall := found.shortfall:
        if angles is None and options.projections is None and stack is found.frames:
            raise ScanError(
                f"{shortfall.text}, so even steps would be spread over the wrong frames; "
                + advise("give each frame's angle with `angles=`")
                + ", or "
                + advise(f"confirm with `projections={0, count}` that the range of angles is that of these")
            )
        (log.doubt if angles is None and used < count else log.warn)(shortfall.text)
        if listed and listed == shortfall.planned:
            places, planned = np.arange(len(stack)), listed
    if places is None or stack is not found.frames or listed == len(stack):
        theta = projection_angles(angles, projections, len(stack), fields, options, log)
    elif count < len(stack):
        raise ScanError(
            f"{stack.name} lacks frames; " + advise("give `angles=` one angle for each frame that is there")
        )
    else:
        theta = projection_angles(angles, np.arange(planned), int(planned), fields, options, log)[places]
    return (
        theta
        if named is None
        else agreed_with_names(theta, named[projections], not options.needs_angles, log)
    )


def _sort_frames(keys: Numbers, stack: Frames, is_ramp: bool, log: Log) -> tuple[Indices, Indices, Indices]:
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
    if is_ramp and not projections.size:
        projections, flats = flats, projections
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


def _doubt_blank_end(proj: Frames, start: int, log: Log) -> None:
    """An acquisition that stops early leaves zeros in the rest of a file that was laid out beforehand."""
    middle = proj.shape[1] // 2
    if not proj[-1, middle].any() and proj[0, middle].any() and not proj[-1].any():
        stop = start + int(np.flatnonzero(proj[:, middle].any(axis=1))[-1]) + 1
        log.doubt(
            f"{proj.name} is all zero from projection {stop} on, so the scan may have been cut short; "
            + advise(f"read only the others with `projections={start, stop}`")
        )


def _drop_blank_flats(flat: Frames | None, log: Log) -> Frames | None:
    """A flat of zeros is a placeholder, and would spoil the mean of the others."""
    if flat is None:
        return None
    lit = flat[:, flat.shape[1] // 2].any(axis=1)
    kept = np.array([frame for frame in range(len(flat)) if lit[frame] or flat[frame].any()], np.intp)
    if kept.size == len(flat):
        return flat
    log.warn(f"{len(flat) - kept.size} of the {len(flat)} flats ({flat.name}) are all zero and are not used")
    return Selection(flat, kept) if kept.size else None
