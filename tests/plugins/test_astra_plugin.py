from contextlib import suppress

import astra
import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 180, endpoint=False)
TRUTH = mrt.phantom("smooth", 129) / 64


def run_plugin(sinogram, detector=None, grid=None, tolerated=(), **options):
    detector = detector or astra.create_proj_geom("parallel", 1, sinogram.shape[1], THETA)
    grid = grid or astra.create_vol_geom(129, 129)
    config = astra.astra_dict(mrt.register_astra_plugin())
    kind = "line_fanflat" if detector["type"] == "fanflat" else "linear"
    config["ProjectorId"] = astra.create_projector(kind, detector, grid)
    config["ProjectionDataId"] = astra.data2d.create("-sino", detector, sinogram)
    config["ReconstructionDataId"] = astra.data2d.create("-vol", grid)
    config["option"] = options
    with suppress(*tolerated):
        astra.algorithm.run(astra.algorithm.create(config))
    np.testing.assert_array_equal(astra.data2d.get(config["ProjectionDataId"]), sinogram)
    return astra.data2d.get(config["ReconstructionDataId"])


def assert_near(image, reference):
    assert np.linalg.norm(image - reference) < 0.02 * np.linalg.norm(reference)


def folded(center=None, columns=129):
    return mrt.fold(mrt.phantom_sinogram("smooth", THETA, columns, center), 0.1)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "lmu", "backend": "native", "filter_name": "hann"}, {"air": None, "center": None}],
)
def test_a_folded_sinogram_gives_the_phantom(options):
    assert_near(run_plugin(folded(), threshold=0.1, **options), TRUTH)


def test_the_axis_comes_from_an_option_or_from_the_geometry():
    assert_near(run_plugin(folded(60.3), threshold=0.1, center=60.3), TRUTH)
    detector = astra.geom_postalignment(astra.create_proj_geom("parallel", 1, 129, THETA), 64 - 60.3)
    assert_near(run_plugin(folded(60.3), detector, threshold=0.1), TRUTH)


def test_lengths_are_in_astras_units_on_any_grid():
    detector = astra.create_proj_geom("parallel", 1 / 128, 257, THETA)
    grid = astra.create_vol_geom(101, 129, -129 / 128, 129 / 128, -101 / 128, 101 / 128)
    assert_near(run_plugin(folded(columns=257), detector, grid, threshold=0.1), 64 * TRUTH[14:-14])


def test_zeros_shifted_in_are_not_taken_for_air():
    truth = mrt.phantom_sinogram("smooth", THETA, 129) + 0.48
    truth[:, :6] = 0
    image = run_plugin(mrt.fold(truth, 0.1), threshold=0.1, air=0.45)
    assert_near(image, mrt.reconstruct(truth))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "threshold"),
        ({"threshold": -1}, "must be positive"),
        ({"threshold": 0.1, "method": "best"}, "must be one of"),
        ({"threshold": 0.1, "FilterType": "hann"}, "no option 'FilterType'"),
        (
            {"threshold": 0.1, "detector": astra.create_proj_geom("fanflat", 1, 129, THETA, 200, 200)},
            "parallel beam",
        ),
        ({"threshold": 0.1, "grid": astra.create_vol_geom(9, 9, 0, 9, 0, 9)}, "centred"),
    ],
)
def test_bad_configurations_are_refused_with_the_cause(arguments, cause, capfd):
    with pytest.raises(Exception, match=r"(?i)algorithm|plugin") as error:
        run_plugin(folded(), **arguments)
    assert cause in str(error.value) + "".join(capfd.readouterr())


def test_a_failed_run_leaves_no_plausible_slice():
    assert np.isnan(run_plugin(folded() * 1000, tolerated=[astra.log.AstraError], threshold=0.1)).all()
