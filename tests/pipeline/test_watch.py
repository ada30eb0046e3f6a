"""An input that is rewritten while a run reads it."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.mark.parametrize("ncore", [1, 2])
@pytest.mark.parametrize("is_restored_in_time", [False, True])
def test_no_block_is_kept_that_was_read_meanwhile(command, save, load, sample, ncore, is_restored_in_time):
    save("master.h5", sample.folded)
    shutil.copy2("master.h5", "in.h5")
    calls = []

    def meddle(block):
        """Copies the input over itself as ``cp -p`` does, slowly."""
        calls.append(block)
        if len(calls) == 3:
            while not any(Path("u.h5.partial").glob("*/done_00002*")):
                time.sleep(0.01)
            os.truncate("in.h5", 1000)
            if is_restored_in_time:
                shutil.copy2("master.h5", "in.h5")
        return block

    options = {"threshold": 0.2, "method": "us", "block_rows": 2, "ncore": ncore, "steps": [meddle]}
    with pytest.raises(mrt.ScanError, match="the input changed"):
        mrt.unfold_file("in.h5", "u.h5", **options)
    assert not Path("u.h5").exists()
    shutil.copy2("master.h5", "in.h5")
    assert (
        "Resuming: 4 of 11 rows are finished."
        in mrt.unfold_file("in.h5", "u.h5", resume=True, **options).notes
    )
    np.testing.assert_allclose(load("u.h5").data, sample.truth, atol=1e-6)
