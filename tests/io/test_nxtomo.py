"""Files that the ESRF's nxtomo package writes, with its reader tomoscan as the judge of their flips."""

import h5py
import numpy as np
import pint
import pytest
from nxtomo import NXtomo
from nxtomo.utils.transformation import DetYFlipTransformation, DetZFlipTransformation, Transformation
from tomoscan.esrf.scan.nxtomoscan import NXtomoScan

import tomopy_mrt as mrt

UNITS = pint.get_application_registry()
FLIPS = pytest.mark.parametrize(
    ("upside_down", "mirrored"), [(a, b) for a in (False, True) for b in (False, True)]
)


@pytest.fixture
def entry(truth):
    """The scan as a detector with these flips stores it."""

    def make(upside_down=False, mirrored=False):
        made = NXtomo()
        frames = np.concatenate([truth.dark, truth.flat, truth.proj])
        made.instrument.detector.data = frames[:, :: 1 - 2 * upside_down, :: 1 - 2 * mirrored]
        made.instrument.detector.image_key_control = [2, 2, 1, 1] + [0] * 12
        made.sample.rotation_angle = np.r_[[0] * 4, truth.degrees] * UNITS.degree
        return made

    return make


def flips_by_tomoscan(path):
    scan = NXtomoScan(str(path), "entry")
    return bool(scan.detector_is_ud_flip), bool(scan.detector_is_lr_flip)


@FLIPS
def test_flips_as_transformations(entry, tmp_path, assert_reads, upside_down, mirrored):
    made, path = entry(upside_down, mirrored), tmp_path / "scan.nx"
    made.instrument.detector.set_transformation_from_ud_flipped(upside_down)
    made.instrument.detector.set_transformation_from_lr_flipped(mirrored)
    made.save(str(path), "entry")
    assert flips_by_tomoscan(path) == (upside_down, mirrored)
    assert any("flipped back" in note for note in assert_reads(path).notes) == (upside_down or mirrored)
    assert_reads(path, dataset="entry/data/data", flats=path)


@FLIPS
def test_flips_in_the_coordinates_before_version_2(entry, tmp_path, assert_reads, upside_down, mirrored):
    made, path = entry(upside_down, mirrored), tmp_path / "scan.nx"
    made.instrument.detector.transformations.add_transformation(DetYFlipTransformation(upside_down))
    made.instrument.detector.transformations.add_transformation(DetZFlipTransformation(mirrored))
    made.save(str(path), "entry", nexus_path_version=1.4)
    with h5py.File(path, "r+") as file:
        del file["entry"].attrs["NeXus_Coordinate_System"]
    assert flips_by_tomoscan(path) == (upside_down, mirrored)
    assert_reads(path)


@FLIPS
def test_flips_as_fields(entry, tmp_path, assert_reads, upside_down, mirrored):
    entry(upside_down, mirrored).save(str(path := tmp_path / "scan.nx"), "entry", nexus_path_version=1.2)
    with h5py.File(path, "r+") as file:
        file["entry/instrument/detector"].update(y_flipped=upside_down, x_flipped=mirrored)
    assert flips_by_tomoscan(path) == (upside_down, mirrored)
    assert_reads(path)


def test_a_turn_that_is_no_flip_gives_a_warning(entry, tmp_path, assert_reads):
    made = entry()
    turn = Transformation("roll", 90 * UNITS.degree, "rotation", (0, 0, 1))
    made.instrument.detector.transformations.add_transformation(turn)
    made.save(str(tmp_path / "scan.nx"), "entry")
    with pytest.warns(mrt.InputWarning, match="90 degrees, which is not applied"):
        assert_reads(tmp_path / "scan.nx")


def test_the_pixel_size_at_the_sample_comes_first(entry, tmp_path, assert_reads):
    made, path = entry(), tmp_path / "scan.nx"
    for part, microns in ((None, None), (made.instrument.detector, 6.5), (made.sample, 0.65)):
        if part:
            part.x_pixel_size = microns * UNITS.micrometer
        made.save(str(path), "entry", overwrite=True)
        assert assert_reads(path).pixel_size == (microns and pytest.approx(microns * 1e-6))
