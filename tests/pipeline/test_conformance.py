"""Outputs keep the rules of their formats, and the detector's numbering."""

import json
from pathlib import Path

import h5py
import numpy as np
import tifffile


def test_tiff_slices_keep_the_detector_s_rows_through_several_files(command, save, sample):
    save("in.h5", sample.truth)
    command("fold in.h5 f.h5 --line-integrals --threshold 0.2 --rows 2:9")
    command("unfold f.h5 u.h5 --method us --rows 1:5")
    command("recon u.h5 late/ --rows 1:3 --center 61.5 --backend native")
    command("recon in.h5 direct/ --line-integrals --rows 4:6 --center 61.5 --backend native")
    names = sorted(path.name for path in Path("late").glob("*.tiff"))
    assert names == ["recon_00004.tiff", "recon_00005.tiff"]
    for name in names:
        np.testing.assert_allclose(
            *(tifffile.imread(Path(home, name)) for home in ("late", "direct")), atol=1e-6
        )


def test_zarr_slices_are_ome_zarr_without_a_pixel_size(command, save, sample):
    save("in.h5", sample.truth)
    command("recon in.h5 o.zarr --line-integrals --rows 0:2 --center 61.5 --backend native")
    (image,) = json.loads(Path("o.zarr/.zattrs").read_text())["multiscales"]
    assert image["axes"] == [{"name": name, "type": "space"} for name in "zyx"]
    (level,) = image["datasets"]
    assert level["coordinateTransformations"] == [{"type": "scale", "scale": [1, 1, 1]}]
    assert Path("o.zarr", level["path"], "1/0/0").is_file()


def test_links_name_their_target_and_implements_lists_the_groups(folded_file, command):
    command("unfold f.h5 sized.nx --method us --pixel-size 1um")
    with h5py.File("sized.nx") as sized, h5py.File("f.h5") as plain:
        assert (sized["implements"][()], plain["implements"][()]) == (b"exchange:measurement", b"exchange")
        assert {name: node.attrs["target"] for name, node in sized["entry/data"].items()} == {
            "data": "/entry/instrument/detector/data",
            "image_key": "/entry/instrument/detector/image_key",
            "rotation_angle": "/entry/sample/rotation_angle",
        }
