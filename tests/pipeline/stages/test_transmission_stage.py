"""The output for other programs, and reading it back."""

import numpy as np
import pytest


@pytest.mark.parametrize("output", ["t.h5 --transmission", "t.nx"])
def test_it_is_transmission_without_holes_and_gives_the_same_slices(command, save, load, sample, output):
    holed = sample.folded.copy()
    holed[7, 2, 60] = np.nan
    save("in.h5", holed)
    printed, name = command(f"unfold in.h5 {output} --threshold 0.2 --center 61.5").out, output.split()[0]
    assert "1 invalid samples were filled in" in printed
    assert ("1 cm" in printed) == (name == "t.nx")
    np.testing.assert_allclose(load(name).data, np.exp(-sample.truth), rtol=5e-3)
    assert (load(name).record["content"], load(name).record["format_version"]) == ("transmission", 2)
    command("recon in.h5 direct.h5 --threshold 0.2 --center 61.5")
    assert "11 of 11 rows trusted" in command(f"recon {name} r.h5").out
    np.testing.assert_allclose(load("r.h5").data, load("direct.h5").data, atol=1e-6)


def test_phase_has_none(refusal, save, sample):
    save("in.h5", np.angle(np.exp(9j * sample.truth)))
    assert "no transmission" in refusal("unfold in.h5 o.nx --phase")
