"""What the flats and darks show: which of them can be used, and where the beam falls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.errors import ScanError
from ..core.findings import Finding, announce
from ..core.stack import sample_rows
from .exposures import Exposures
from .profiles import Profiles, Values, leave_out, numbered, pixel_noise

Mask = NDArray[np.bool_]

# Shares of the full beam.
_LIT_DARK = 0.005
_UNLIT, _UNLIT_IN_NOISE = 0.01, 0.1
_CLOSED = 0.05
_BRIGHT = 0.25
_FAINT_SHADOW, _DEEP_SHADOW = 0.02, 0.25
# The share of the pixels that may be saturated without harm, as by zingers.
SATURATED = 0.002
NO_BEAM = (
    "the flats are nowhere brighter than the darks, beyond noise, so the shutter was closed for the flats "
    "or open for the darks: check `flats=` and `darks=`"
)


@dataclass(frozen=True, eq=False)
class Beam:
    """``flats`` and ``darks`` mark the usable frames, and ``ceiling`` is where the flats saturate.

    A pixel whose flat exceeds its dark by no more than ``floor`` is unlit, as is all of an unlit row or
    column. ``flat_samples`` and ``dark_sample`` are the ``sample_rows`` of each flat and of the mean dark;
    the flats are as if they had the usual projection's exposure. Pixels under ``mask`` count as unlit.
    """

    flats: NDArray[np.bool_]
    darks: NDArray[np.bool_]
    lit_rows: NDArray[np.bool_]
    lit_columns: NDArray[np.bool_]
    floor: float
    bright_rows: list[int]
    sample_rows: list[int]
    flat_samples: Values
    dark_sample: Values
    ceiling: float | None
    mask: NDArray[np.bool_] | None = None
    exposures: Exposures | None = None

    @property
    def open_beam(self) -> Values:
        """The mean flat less the mean dark, in the sample rows."""
        return np.asarray(self.flat_samples[self.flats].mean(axis=0) - self.dark_sample)

    @property
    def lit_samples(self) -> NDArray[np.bool_]:
        """The lit pixels of the sample rows."""
        return self.lit(self.sample_rows, self.open_beam)

    def lit(self, rows: Any, beam: Values) -> NDArray[np.bool_]:
        """The lit pixels of some rows, given their flat less their dark."""
        lit = (beam > self.floor) & self.lit_rows[rows, None] & self.lit_columns
        return lit if self.mask is None else lit & ~self.mask[rows]


def survey_beam(
    proj: Any,
    flat: Any,
    dark: Any,
    flat_level: float | None = None,
    mask: NDArray[np.bool_] | None = None,
    exposures: Exposures | None = None,
) -> Beam:
    """Read the flats and darks of raw counts, one at a time. Of ``proj`` only the shape is used."""
    frame = (1, *proj.shape[1:])
    if flat is None or flat_level is not None:
        flat = np.broadcast_to(np.float64(flat_level), frame)
        exposures = exposures and replace(exposures, flats=np.ones(1))
    times = exposures.flats[:, None] if exposures else np.ones((len(flat), 1))
    dark = np.broadcast_to(np.float32(0), frame) if dark is None else dark
    flats, darks = Profiles.of(flat, mask), Profiles.of(dark, mask)
    darkest = int(np.argmin(darks.levels))
    kept_darks, noise = _screen_darks(dark, darks, (flats.tiles - darks.tiles[darkest]).max())
    tiles = (flats.tiles - darks.tiles[kept_darks].mean(axis=0)) / times[:, None]
    levels = tiles.mean(axis=(1, 2))
    if not levels.max() > 0:
        raise ScanError(NO_BEAM)
    kept = np.ones(len(flat), bool)
    leave_out("flat", kept, levels < _CLOSED * levels.max(), "no beam, as with the shutter closed")
    ceiling = None if flat_level is not None else _ceiling(flats, kept)
    if ceiling is not None:
        _screen_saturated(flats.share_at(ceiling) - darks.share_at(ceiling)[darkest], ceiling, kept)
    reference = tiles[np.argmax(levels * kept)]
    shaded = np.array([_has_shadow(each, reference) for each in tiles])
    leave_out("flat", kept, shaded, "a shadow, as of the sample, which the brightest flat lacks")

    rows = np.median(((flats.rows - np.median(darks.rows[kept_darks], axis=0)) / times)[kept], axis=0)
    columns = np.median(
        ((flats.columns - np.median(darks.columns[kept_darks], axis=0)) / times)[kept], axis=0
    )
    if min(rows.max(), columns.max()) <= 0:
        raise ScanError(NO_BEAM)
    full = _peak(rows) * _peak(columns) / levels[kept].mean()
    share = float(np.clip(2 * noise / full, _UNLIT, _UNLIT_IN_NOISE))
    lit_rows, lit_columns = rows > share * _peak(rows), _lit_columns(columns, share)
    gap_rows, gap_columns = (False if mask is None else mask.all(axis=axis) for axis in (1, 0))
    for noun, unlit, effect in (
        ("row", ~(lit_rows | gap_rows), "left blank"),
        ("column", ~(lit_columns | gap_columns), "not used"),
    ):
        if unlit.any():
            announce(
                Finding(f"no beam reaches {numbered(noun, unlit)}, as behind slits: {effect}", "warning")
            )
    bright = np.flatnonzero(rows >= _BRIGHT * _peak(rows)).tolist()
    samples = [bright[place] for place in sample_rows(len(bright))]
    flat_samples = np.array(flat[:, samples], float)
    dark_sample = np.mean(dark[:, samples][kept_darks], axis=0, dtype=float)
    if exposures:
        flat_samples = dark_sample + (flat_samples - dark_sample) / times[:, None]
    if mask is not None:
        flat_samples[:, mask[samples]] = dark_sample[mask[samples]] = 0
    return Beam(
        kept,
        kept_darks,
        lit_rows,
        lit_columns,
        share * full,
        bright,
        samples,
        flat_samples,
        dark_sample,
        ceiling,
        mask,
        exposures,
    )


def usable_darks(dark: Any, beam: float) -> NDArray[np.intp]:
    """The darks that saw no light. ``beam`` is roughly its full level."""
    return np.flatnonzero(_screen_darks(dark, Profiles.of(dark), beam)[0])


def _screen_darks(dark: Any, darks: Profiles, beam: float) -> tuple[NDArray[np.bool_], float]:
    """Also returns the noise of a pixel in the dark."""
    kept, blank = np.ones(len(dark), bool), np.count_nonzero(darks.rows, axis=1) == 0
    # The darks of a photon counter are all zero by rights.
    leave_out("dark", kept, blank & (blank.mean() < 0.5), "all zero, unlike the others")
    darkest = int(np.argmin(np.where(kept, darks.levels, np.inf)))
    noise = pixel_noise(dark[darkest])
    # A zinger lights one tile, and the beam several.
    excess = ndimage.median_filter(darks.tiles - darks.tiles[darkest], (1, 1, 3), mode="constant")
    lit = excess.max(axis=(1, 2)) > max(_LIT_DARK * beam, 3 * noise)
    leave_out("dark", kept, lit, "brighter than the darkest, as with the shutter open")
    return kept, noise


def is_full_scale(value: float) -> bool:
    """Whether a converter of 8 bits or more ends at this value, be its bits stored low or high."""
    return any(value == (2**bits - 1) << shift for bits in range(8, 33) for shift in {0, max(16 - bits, 0)})


def _screen_saturated(shares: Values, ceiling: float, kept: NDArray[np.bool_]) -> None:
    """``shares`` are those of each flat that lie at the ceiling, without the hot pixels."""
    leave_out_saturated("flat", kept, shares > max(SATURATED, 2 * shares[kept].min()), shares, ceiling)


def leave_out_saturated(noun: str, kept: Mask, odd: Mask, shares: Values, ceiling: float) -> None:
    """Leave out the ``odd`` frames. Saturation in the others cannot be mended."""
    leave_out(noun, kept, odd, f"saturated at {ceiling:g}")
    if (share := shares[kept].mean()) > SATURATED:
        text = f"{share:.1%} of the samples of the {noun}s are saturated at {ceiling:g}"
        announce(
            Finding(f"{text}, so the attenuation there comes out too {'low' if noun == 'flat' else 'high'}")
        )


def _ceiling(flats: Profiles, kept: NDArray[np.bool_]) -> float | None:
    """The value at which the flats saturate, if they do."""
    top = float(flats.top[kept].max())
    if is_full_scale(top):
        return top
    share, pixels = flats.share_at(top)[kept].max(), flats.rows.shape[1] * flats.columns.shape[1]
    is_piled = share > 0.01 + 10 / pixels and np.ptp(flats.rows[kept], axis=0).any()
    # Noise never piles up at the very end of its range, but a simulation may have none.
    dimmest = int(np.argmin(np.where(kept, flats.levels, np.inf)))
    return top if is_piled and flats.share_at_top[dimmest] < 1 else None


def _has_shadow(tiles: Values, reference: Values) -> bool:
    """A sample only darkens, and leaves the rest as it was. A beam that drifts also brightens."""
    bright = reference > _BRIGHT * reference.max()
    ratios = np.divide(tiles, reference, out=np.full(tiles.shape, np.nan), where=bright)
    low, high, top = np.quantile(ratios[bright], [0.02, 0.85, 0.98])
    depth = top - low
    if depth < max(_FAINT_SHADOW, 8 * pixel_noise(ratios)) or top - 1 > depth / 4:
        return False
    return bool(depth > _DEEP_SHADOW or (1 - top < depth / 4 and top - high < depth / 8))


def _lit_columns(profile: Values, share: float) -> NDArray[np.bool_]:
    """Single dead columns are left to the limit for pixels, and so is a beam that noise can hide."""
    limit = share * _peak(profile)
    if 3 * pixel_noise(profile[None]) > np.quantile(profile, 0.75) - limit > 0:
        return np.ones(len(profile), bool)
    return ndimage.minimum_filter1d(ndimage.maximum_filter1d(profile > limit, 3), 3)


def _peak(profile: Values) -> float:
    """The highest value, but for a single hot line."""
    smooth = ndimage.median_filter(profile, 3, mode="nearest").max()
    return float(smooth if smooth > _CLOSED * profile.max() else profile.max())
