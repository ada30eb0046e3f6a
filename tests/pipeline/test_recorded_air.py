"""A scan that `fold` wrote comes back at its true level, wherever its air lies."""

import numpy as np
import pytest

ACROSS, DOWN = np.linspace(0, 1, 128), np.linspace(0, 1, 11)[:, None]
SCANS = {
    "a period up": lambda truth: truth + 0.41,
    "far below zero": lambda truth: truth - 1.7,
    "air that rises by periods with the row": lambda truth: truth + 0.2 + 1.2 * DOWN,
    "air on the right only": lambda truth: 0.5 + truth[..., 60:],
    "a negative object with air on the left only": lambda truth: 0.9 - truth[..., :64],
    "no air, and edges that are periods apart": lambda truth: 0.7 + truth + 1.5 * ACROSS,
    "no air, and edges that rise with the row": lambda truth: 2 + truth + DOWN - 1.1 * ACROSS,
}


@pytest.mark.parametrize("rows", [slice(0, 11), slice(7, 11)])
@pytest.mark.parametrize("name", SCANS)
def test_the_round_trip_keeps_the_level(command, save, load, sample, name, rows):
    save("in.h5", truth := SCANS[name](sample.truth))
    command(f"fold in.h5 f.h5 --line-integrals --threshold 0.2 --rows {rows.start}:{rows.stop}")
    command("unfold f.h5 u.h5 --ncore 1", status=None)
    np.testing.assert_allclose(load("u.h5").data, truth[:, rows], atol=1e-5)


def test_stated_air_overrides_the_record(command, save, load, sample):
    save("in.h5", sample.truth + 0.4)
    command("fold in.h5 f.h5 --line-integrals --threshold 0.2 --rows 0:2")
    assert load("f.h5").record["air"]["level"] == pytest.approx(0.4, abs=0.001)
    command("unfold f.h5 u.h5 --air 0 --ncore 1")
    np.testing.assert_allclose(load("u.h5").data, sample.truth[:, :2], atol=1e-5)
