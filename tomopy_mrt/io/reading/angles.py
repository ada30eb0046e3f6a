"""From a stored list of angles to the radians of the projections."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, ScanError
from ...core.geometry import validated_theta
from ...core.remedies import advise
from ..frames import Indices
from .log import Log
from .number_list import Numbers
from .read_options import Options

_UNITS = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), "degrees"),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), "radians"),
}
_FULL_TURN_WITH_SLACK = 2.1 * np.pi
_SURELY_DEGREES = 8 * np.pi
_NARROWEST_SCAN, _FEWEST_TO_JUDGE = 10, 16
_ROUNDING = 0.51  # Of an angle in a name, at worst, in degrees.


def projection_angles(
    stored: Numbers | None,
    projections: Indices,
    frame_count: int,
    field_count: int,
    options: Options,
    log: Log,
) -> NDArray[np.float64]:
    """Angles for ``projections``, which index ``frame_count`` frames; ``field_count`` more lie elsewhere."""
    count = len(projections)
    if options.angle_range is not None:
        stored = Numbers(np.linspace(*options.angle_range, count), "`angle_range=`", "degrees")
    if stored is None:
        for keyword in ("angle_units", "angle_column", "angle_entries"):
            if getattr(options, keyword) is not None:
                raise ScanError(f"`{keyword}=` needs a list of angles; " + advise("name one with `angles=`"))
        log.doubt_angles(
            f"no angles were found, so {count} even steps from 0 up to but not including 180 "
            "degrees are assumed; " + advise("if that is wrong, give `angles=` or `angle_range=`")
        )
        return validated_theta(None, count)
    values = _select(stored, projections, frame_count, field_count, options, log)
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ScanError(
            f"the angle of projection {bad[0]} in {stored.origin} is {values[bad[0]]}; "
            + advise("give a corrected list with `angles=`")
        )
    if count > 1 and np.ptp(values) == 0:
        raise ScanError(
            f"every angle in {stored.origin} is {values[0]:g}; "
            + advise("give the real ones with `angles=` or `angle_range=`")
        )
    units = options.angle_units or _units(stored, values, log)
    log.note(f"angles from {stored.origin}, in {units}")
    theta = np.deg2rad(values) if units == "degrees" else values
    if stored.is_own and not options.angle_units:
        return theta
    # In radians a long series looks like degrees, but only angles in degrees are round numbers.
    is_vouched_for = options.angle_units and not np.allclose(values, values.round(2), rtol=0, atol=1e-4)
    is_long = np.ptp(theta) > _FULL_TURN_WITH_SLACK and (units == "degrees" or is_vouched_for)
    try:
        if not is_long:
            validated_theta(theta)
    except InputError:
        other = "radians" if units == "degrees" else "degrees"
        raise ScanError(
            f"the angles in {stored.origin} span {np.ptp(values):.4g} {units}, so they seem "
            f"to be in {other}; " + advise(f"if so, give `angle_units={other!r}`")
        ) from None
    if count >= _FEWEST_TO_JUDGE and (span := np.rad2deg(np.ptp(theta))) < _NARROWEST_SCAN:
        log.doubt_angles(
            f"the angles in {stored.origin} span only {span:.3g} degrees, and may be another quantity"
        )
    return theta


def doubt_unwritten(theta: NDArray[np.float64], chosen: range, log: Log) -> None:
    """``chosen`` are the projections that are used."""
    if (written := len(theta) - _unwritten_zeros(theta)) < chosen.stop:
        log.doubt_angles(
            f"the last {len(theta) - written} angles are 0, as if they were never written; "
            + advise("give the real ones with `angles=`")
            + " or `angle_range=`, or "
            + advise(f"read only the others with `projections={0, written}`")
        )


def agreed_with_names(
    theta: NDArray[np.float64], named: NDArray[np.float64], is_given: bool, log: Log
) -> NDArray[np.float64]:
    """The angles to use where each file is ``named`` by one. ``is_given`` if the user gave ``theta``."""
    degrees = np.rad2deg(theta)

    def is_constant(differences: NDArray[np.float64]) -> bool:
        return bool(np.ptp((differences - differences[0] + 180) % 360) < 2 * _ROUNDING)

    if is_constant(degrees - named):
        return theta
    if np.abs(np.sort(degrees) - np.sort(named)).max() < _ROUNDING:
        log.note("the angles are listed in another order than the files, so each gets the one in its name")
        return np.sort(theta)[np.argsort(np.argsort(named, kind="stable"))]
    text = f"the angles in the files' names, {named[0]:g} to {named[-1]:g}, disagree with those "
    if not is_given:
        raise ScanError(
            text + "listed beside them; remove the list, or " + advise("name it as `angles=` if it is right")
        )
    # Only the user can know that the stage counts the other way round.
    (log.warn if is_constant(degrees + named) else log.doubt_angles)(text + "given, which are used")
    return theta


def _unwritten_zeros(values: NDArray[np.float64]) -> int:
    """How many zeros end the list after a jump. One or two may be a return to the start, as a check."""
    written = np.trim_zeros(values, "b")
    zeros, steps = len(values) - len(written), np.abs(np.diff(written))
    repeats = np.unique(written, return_counts=True)[1]
    is_jump = steps.any() and abs(written[-1]) > 3 * np.median(steps[steps > 0])
    return zeros if is_jump and zeros > 2 * np.median(repeats) else 0


def _select(
    stored: Numbers, projections: Indices, frame_count: int, field_count: int, options: Options, log: Log
) -> NDArray[np.float64]:
    values, count = stored.values, len(projections)
    held = f"{stored.origin} has {len(values)} angles"
    if options.angle_entries is not None:
        values = values[slice(*options.angle_entries)]
        held += f", of which `angle_entries={options.angle_entries}` selects {len(values)}"
    if len(values) == count:
        return values
    if len(values) == frame_count:
        return values[projections]
    entries = _moving_part(stored.values)
    fits = entries[1] - entries[0] == count
    if fits and options.angle_entries is None and len(values) == frame_count + field_count:
        log.note(f"the angles at rest, outside entries {entries[0]}:{entries[1]}, go with flats and darks")
        return values[slice(*entries)]
    total = frame_count + field_count
    frames = f"{count} projections" + (f" among {total} frames" if total != count else "")
    if len(stored.values) < count:
        remedy = advise("give the full list with `angles=`, or `angle_range=`")
    elif fits:
        remedy = advise(f"select those of the projections, probably with `angle_entries={entries}`")
    else:
        remedy = advise("select those of the projections with `angle_entries=`, as start and stop")
    raise ScanError(f"{held}, but the scan has {frames}; " + remedy)


def _moving_part(values: NDArray[np.float64]) -> tuple[int, int]:
    """The entries between the stage's rests at both ends, when flats and darks are taken."""
    steps = np.nan_to_num(np.abs(np.diff(values)))
    if not steps.any():
        return 0, 0
    moving = np.flatnonzero(steps > 0.1 * np.median(steps[steps >= steps.mean()]))
    return int(moving[0]), int(moving[-1]) + 2


def _units(stored: Numbers, values: NDArray[np.float64], log: Log) -> str:
    choice = advise("give `angle_units=` as degrees or radians")
    if stored.units is not None:
        if stored.units.lower() not in _UNITS:
            raise ScanError(
                f"the angles in {stored.origin} have the unknown unit {stored.units!r}; " + choice
            )
        return _UNITS[stored.units.lower()]
    span = float(np.ptp(values))
    unstated = f"{stored.origin} states no units"
    are_round = np.allclose(values, np.round(values * 4) / 4, rtol=0, atol=1e-6)
    if span > _SURELY_DEGREES or are_round:
        log.note(f"{unstated}; degrees are assumed")
        return "degrees"
    if span > _FULL_TURN_WITH_SLACK:
        raise ScanError(f"{unstated}, and a span of {span:.4g} could be either; " + choice)
    log.note(f"{unstated}; radians are assumed, as {span:.4g} degrees would be no scan")
    return "radians"
