from contextlib import suppress

import astra
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.plugins.astra_options import device_option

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
    [
        {},
        {"method": "lmu", "backend": "native", "filter_name": "hann"},
        {"air": None, "center": None},
        {"backend": "fourier", "cutoff": "0.8", "pad": True, "device": "cpu", "GPUindex": 1},
    ],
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
        ({"threshold": 0.1, "air": "left"}, "air as text"),
        ({"threshold": 0.1, "air": [0.5, 1]}, "columns 0..128"),
        ({"threshold": 0.1, "air": ":30,200:300"}, "columns"),
        ({"threshold": 0.1, "air": {"level": 0}}, "air"),
        ({"threshold": 0.1, "method": "lmu,us"}, "must be one of"),
        ({"threshold": 0.1, "center": slice(3)}, "center"),
        ({"threshold": 0.1, "GPUindex": 0.5}, "GPUindex must"),
        ({"threshold": 0.1, "grid": astra.create_vol_geom(9, 9, 0, 9, 0, 9)}, "centred"),
    ],
)
def test_bad_configurations_are_refused_with_the_cause(arguments, cause, capfd):
    with pytest.raises(Exception, match=r"(?i)algorithm|plugin") as error:
        run_plugin(folded(), **arguments)
    assert cause in str(error.value) + "".join(capfd.readouterr())


# Nothing but these columns is near zero, so any other choice of air gives another level.
GAP = np.r_[60:64]
WITH_GAP = 0.3 + 0.01 * np.sin(THETA)[:, None] - 0.29 * np.exp(-((np.arange(129) - 61.5) ** 2) / 200)


@pytest.mark.parametrize(
    "air",
    [
        0.33,
        "0.33",
        GAP.tolist(),
        GAP,
        (60, 61),
        [61],
        GAP - 129,
        range(60, 64),
        np.isin(np.arange(129), GAP),
        slice(60, 64),
        (slice(60, 62), slice(-67, -65)),
        "60:64",
        "60:62,-67:-65",
        "60,61",
        "found",
    ],
    ids=lambda air: str(air)[:24],
)
def test_air_in_every_form(air):
    sinogram = mrt.fold(WITH_GAP, 0.1)
    air = mrt.find_air(sinogram, 0.1, air=GAP) if str(air) == "found" else air
    assert_near(run_plugin(sinogram, threshold=0.1, air=air), mrt.reconstruct(WITH_GAP))


@pytest.mark.parametrize("air", [GAP.tolist(), "60:62 -67:-65"])
def test_air_that_crosses_astras_own_text(air, monkeypatch):
    # As for a caller who took hold of astra.algorithm.create before the plugin was registered.
    name = mrt.register_astra_plugin()
    monkeypatch.setattr(mrt, "register_astra_plugin", lambda: name)
    monkeypatch.setattr(astra.algorithm, "create", astra.algorithm.create.__wrapped__)
    image = run_plugin(mrt.fold(WITH_GAP, 0.1), threshold=0.1, air=air, center=None, pad=False)
    assert_near(image, mrt.reconstruct(WITH_GAP))


def test_air_columns_are_counted_with_the_zeros_shifted_in():
    truth = WITH_GAP.copy()
    truth[:, :25] = 0
    assert_near(run_plugin(mrt.fold(truth, 0.1), threshold=0.1, air=":3,60:64"), mrt.reconstruct(truth))


def test_gpuindex_names_the_card():
    assert device_option("auto", 2, True) == device_option("cuda:2", 2.0, True) == "cuda:2"
    assert device_option("auto", 2, False) == device_option("auto", -1, True) == "auto"
    with pytest.raises(mrt.InputError, match="one of them"):
        device_option("cuda:0", 2, True)


def test_a_failed_run_leaves_no_plausible_slice():
    assert np.isnan(run_plugin(folded() * 1000, tolerated=[astra.log.AstraError], threshold=0.1)).all()
