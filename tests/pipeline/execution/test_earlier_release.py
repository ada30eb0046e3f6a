"""A run that version 0.2 began goes on, although a step's digest and Zarr's separator have changed."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.execution import journal


def double(block):
    if Path("broken").exists() and block.shape[1] == 3:
        raise ZeroDivisionError
    return 2 * block


def test_it_keeps_its_finished_slices(command, save, sample):
    save("in.h5", sample.truth)
    options = {
        "line_integrals": True,
        "center": 61.5,
        "backend": "native",
        "block_rows": 4,
        "steps": [double],
    }
    Path("broken").touch()
    with pytest.raises(mrt.InputError):
        mrt.reconstruct_file("in.h5", "o.zarr", **options)
    Path("broken").unlink()

    state = json.loads((path := Path("o.zarr.partial/run.json")).read_text())
    assert "horizontal_axis" not in state["identity"]
    del state["checksum"]
    state["identity"]["steps"] = re.sub("[0-9a-f]{16}", "0" * 12, state["identity"]["steps"])
    path.write_text(json.dumps(state | {"checksum": journal._digest(state)}))
    for chunk in list(path.parent.glob("run-*/unfinished/exchange/data/*/0/0")):
        os.renames(chunk, chunk.parents[2] / f"{chunk.parents[1].name}.0.0")

    with pytest.raises(mrt.ScanError, match="cannot resume: steps"):
        mrt.reconstruct_file("in.h5", "o.zarr", resume=True, **options | {"steps": [np.square]})
    with pytest.warns(mrt.InputWarning, match="an earlier release began"):
        result = mrt.reconstruct_file("in.h5", "o.zarr", resume=True, **options)
    assert "Resuming: 8 of 11 rows are finished." in result.notes
    with mrt.read_scan("o.zarr") as scan:
        expected = mrt.reconstruct(2 * sample.truth, sample.theta, 61.5, backend="native")
        np.testing.assert_array_equal(scan.proj[:], expected)
