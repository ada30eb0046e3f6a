"""The ASTRA algorithm ``LMU-FBP``. Importing this file needs ASTRA."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import astra
import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.stack import Stack
from ..recon.options import ReconOptions
from ..recon.recon_plan import choose_backend
from ..recon.slices import reconstruct_into
from ..unfolding.calibration.air import Air, choose_air, listed_columns
from ..unfolding.functions import unfold
from .astra_options import NAME, UNFOLDING, air_option, device_option, received_options


class LmuFbp(astra.plugin.ReconstructionAlgorithm2D):
    """Unfold a modulo sinogram and reconstruct it by filtered back projection.

    Options:
      threshold (required): half the period that the sinogram is folded with
      method: as for tomopy_mrt.unfold
      air: its level, its columns (a list, a slice, or text such as ":30,-30:"), or the result of find_air
      filter_name, cutoff, pad, backend, device: as for tomopy_mrt.reconstruct
      center: the axis, with pixel centres at 0..N-1, if it is not where the geometry has it
      GPUindex: the card, if one is used
    """

    astra_name = NAME

    def astra_init(self, cfg: dict[str, Any]) -> None:
        # ASTRA's own version fails on annotations under Python 3.10, and lets misspelt options pass.
        options = received_options(cfg)
        self.unfolding = {name: options.pop(name) for name in UNFOLDING if name in options}
        card = options.pop("GPUindex", -1)
        self.s = astra.data2d.get_shared(cfg["ProjectionDataId"])
        self.v = astra.data2d.get_shared(cfg["ReconstructionDataId"])
        theta, axis, self.pixel = _parallel_beam(astra.data2d.get_geometry(cfg["ProjectionDataId"]))
        self.geometry = Geometry.validated(
            theta, options.pop("center", axis), (1, len(theta), self.s.shape[1])
        )
        voxel = _voxel(astra.data2d.get_geometry(cfg["ReconstructionDataId"]))
        asked = ReconOptions(**options, voxel_size=voxel / self.pixel)
        self.unfolding["device"] = "cpu"  # The card, which may be set by ASTRA's own means, is for the slice.
        self.options, _ = choose_backend(asked, len(theta), asked.slice_shape(0, self.v.shape))
        if card != -1:
            device = device_option(asked.device, card, self.options.device != "cpu")
            self.options, _ = choose_backend(replace(asked, device=device), len(theta), self.v.shape)
        self.air = air_option(self.unfolding.pop("air", None), self.geometry.columns)
        # With no rows, these only check the options. An older ASTRA would swallow their errors in run.
        choose_air(self.air, [], 1.0, self.geometry.columns)
        unfold(np.empty((len(theta), 0, self.geometry.columns)), theta=theta, air=self.air, **self.unfolding)

    def run(self, iterations: int) -> None:
        # ASTRA may swallow an error, and what the volume held before must not pass for a result.
        self.v[...] = np.nan
        measured, air = _air_within(_measured_columns(self.s), self.air, self.geometry.columns)
        center = np.clip(self.geometry.center(), measured.start, measured.stop - 1) - measured.start
        unfolded = np.zeros(self.s.shape, np.float32)
        unfolded[:, measured] = unfold(
            self.s[:, measured], theta=self.geometry.theta, center=center, air=air, **self.unfolding
        )
        slices = np.empty((1, *self.v.shape), np.float32)
        reconstruct_into(slices, Stack(unfolded, True), self.geometry, self.options, 1)
        self.v[...] = slices[0] / self.pixel


def _measured_columns(sinogram: NDArray[np.float32]) -> slice:
    """All columns but the zeros that ``tomopy.astra`` shifts in on one side, which would pass for air."""
    used = np.flatnonzero(sinogram.any(axis=0))
    if used.size and (used[0] == 0 or used[-1] == sinogram.shape[1] - 1):
        return slice(int(used[0]), int(used[-1]) + 1)
    return slice(0, sinogram.shape[1])


def _air_within(measured: slice, air: Any, columns: int) -> tuple[slice, Any]:
    """The columns to unfold, and ``air`` counted from their first. Zeros that are all the air named stay."""
    if not (isinstance(air, (Air, slice)) or np.ndim(air)):
        return measured, air
    named = air.columns if isinstance(air, Air) else listed_columns(air, columns)
    kept = tuple(column - measured.start for column in named if measured.start <= column < measured.stop)
    if not kept:
        return slice(0, columns), air
    return measured, replace(air, columns=kept) if isinstance(air, Air) else list(kept)


def _parallel_beam(geometry: dict[str, Any]) -> tuple[NDArray[np.float64], float, float]:
    """The angles, the axis and the width of a detector pixel."""
    middle = (geometry["DetectorCount"] - 1) / 2
    if geometry["type"] == "parallel":
        return np.atleast_1d(geometry["ProjectionAngles"]), middle, float(geometry["DetectorWidth"])
    if geometry["type"] != "parallel_vec":
        raise InputError(f"LMU-FBP needs a parallel beam, not {geometry['type']!r}: see fan_to_parallel")
    rays, positions, pixels = (np.asarray(geometry["Vectors"]).reshape(-1, 3, 2) @ [1, 1j]).T
    axes = middle - (positions / pixels).real
    tilts = np.cos(np.angle(rays / pixels))
    if (
        np.ptp(axes) > 0.01
        or np.abs(tilts).max() > 1e-4
        or not np.allclose(abs(pixels), abs(pixels[0]), 1e-4, 0)
    ):
        raise InputError("LMU-FBP needs a detector that faces the beam and turns rigidly about one axis")
    return np.unwrap(np.angle(pixels)), float(axes.mean()), float(abs(pixels[0]))


def _voxel(geometry: dict[str, Any]) -> float:
    window = geometry.get("options") or geometry["option"]  # ASTRA uses both spellings
    left, right, bottom, top = (window[f"Window{end}"] for end in ("MinX", "MaxX", "MinY", "MaxY"))
    width, height = (right - left) / geometry["GridColCount"], (top - bottom) / geometry["GridRowCount"]
    if abs(width / height - 1) > 1e-4 or max(abs(left + right), abs(bottom + top)) > 0.01 * width:
        raise InputError("LMU-FBP needs square voxels on a grid that is centred on the axis")
    return float(width)
