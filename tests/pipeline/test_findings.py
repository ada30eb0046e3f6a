"""What is learnt about a scan decides the exit status, is stored, and passes on to later runs."""

import json
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.findings import announce

RECON = "--center 61.5 --backend native --rows 0:2"


def counts(lines, beam=2e4, flat_beam=None):
    """Of the projections and of eight flats."""
    rng = np.random.default_rng(0)
    return rng.poisson(beam * np.exp(-lines)), rng.poisson(flat_beam or beam, (8, *lines.shape[1:]))


@pytest.fixture
def dim_flats(save, sample):
    save("in.h5", *counts(sample.truth, flat_beam=1e4))


def test_a_doubt_is_shown_stored_and_carried_on(command, load, dim_flats):
    assert "times as bright as the flats" in command("fold in.h5 f.h5 --threshold 0.3", status=3).err
    assert [each["outcome"] for each in load("f.h5").record["findings"] if "bright" in each["text"]] == [
        "doubt"
    ]
    command("unfold f.h5 u.nx --rows 0:2", status=3)
    said = command(f"recon u.nx o/ {RECON}", status=3)
    assert "2 of 2 rows trusted" in said.out
    assert said.err.count("in the scan that this was made from, the projections are up to 2 times") == 1
    assert "Not trusted: in the scan" in command("report o").out
    assert "doubt " in command("info u.nx").out
    with pytest.warns(mrt.InputWarning, match="as bright as the flats"):
        mrt.read_scan("u.nx").close()
    command(f"recon u.nx waived.h5 {RECON} --line-integrals")


def test_an_option_that_mends_the_cause_restores_trust(command, load, save, dim_flats, sample):
    command("fold in.h5 f.h5 --threshold 0.3", status=3)
    save("good.h5", *counts(sample.truth))
    command(f"recon good.h5 o.h5 {RECON} --subtract-air")
    expected = load("o.h5").data
    for name in ("in.h5", "f.h5"):
        assert not command(f"recon {name} o.h5 {RECON} --subtract-air --overwrite").err
        assert np.linalg.norm(load("o.h5").data - expected) < 0.1 * np.linalg.norm(expected)


def test_angles_settle_an_earlier_doubt_but_not_one_about_themselves(command, sample):
    np.save("in.npy", sample.truth)
    np.savetxt("good.txt", degrees := np.rad2deg(sample.theta))
    np.savetxt("cut.txt", np.where(degrees < 170, degrees, 0))
    command("fold in.npy f.h5 --line-integrals --threshold 0.3", status=3)
    command("unfold f.h5 u.h5 --rows 0 --angles good.txt")
    assert "never written" in command("unfold f.h5 v.h5 --rows 0 --angles cut.txt", status=3).err


def test_python_warns_and_does_not_trust_also_when_nothing_is_left_to_do(command, dim_flats):
    for _ in range(2):
        with pytest.warns(mrt.InputWarning, match="as bright") as said:
            result = mrt.reconstruct_file("in.h5", "o.h5", center=61.5, backend="native", rows=0, resume=True)
        assert [warning.filename for warning in said] == [__file__]
        assert not result.trusted
        assert [each.outcome for each in result.findings if each.outcome != "note"] == ["doubt"]
    assert "complete already" in result.notes[0]


def test_a_doubt_from_a_decision_outlives_an_interruption(command, save, sample):
    save("in.h5", sample.truth[:, :2, 45:80] + 3)

    def fail_once(block):
        if any(Path().glob("o.h5.partial/*/done_*")) and not Path("failed").exists():
            Path("failed").touch()
            raise RuntimeError
        return block

    options = {"line_integrals": True, "subtract_air": True, "center": 16.5, "backend": "native", "ncore": 1}
    options |= {"steps": [mrt.Step(fail_once, name="step")], "block_rows": 1, "resume": True}
    with pytest.warns(mrt.InputWarning, match="both edges"), pytest.raises(mrt.InputError):
        mrt.reconstruct_file("in.h5", "o.h5", **options)
    with pytest.warns(mrt.InputWarning, match="both edges"):
        result = mrt.reconstruct_file("in.h5", "o.h5", **options)
    assert "Resuming: 1 of 2 rows are finished." in result.notes
    assert not result.trusted


def test_a_batch_names_the_doubt_of_each_file_of_a_pattern(command, save, sample):
    Path("raw [1]").mkdir()
    save("raw [1]/dim.h5", *counts(sample.truth, flat_beam=1e4))
    save("raw [1]/good.h5", *counts(sample.truth))
    shared = 'center = 61.5\nbackend = "native"\nrows = "0:1"\n[[scan]]\n'
    Path("raw [1]/b.toml").write_text(shared + 'source = "*.h5"\noutput = "{name}_slices.h5"\n')
    for dim, good in (("doubtful", "done"), ("skipped (doubtful)", "skipped (done)")):
        *_, head, first, second = command("batch 'raw [1]/b.toml'", status=3).out.splitlines()
        assert head.startswith("scan ")
        assert all(cell in first for cell in ("dim_slices.h5", dim, "the projections are up to 2 times"))
        assert all(cell in second for cell in ("good_slices.h5", good))
    Path("raw [1]/b.toml").write_text(shared + 'source = "*.nx"\noutput = "{name}/"\n')
    assert "matches no file" in command("batch 'raw [1]/b.toml'", status=2).err


def test_a_folder_is_not_taken_for_the_finished_file_in_it(command, refusal, save, sample):
    save("in.h5", *counts(sample.truth))
    Path("out").mkdir()
    command(f"recon in.h5 out/slices.h5 {RECON}")
    assert "holds slices.h5" in refusal(f"recon in.h5 out/ {RECON} --resume")


def test_line_integrals_without_air_are_not_trusted(command, save, sample):
    save("in.h5", sample.folded[:, :2, 48:76])
    assert "give the air as --air" in "".join(command("unfold in.h5 u.h5 --threshold 0.2", status=3))
    command(f"unfold in.h5 u.h5 --threshold 0.2 --overwrite --air {sample.truth[:, :2, 48].mean():.2f}")


def test_counts_that_never_leave_the_dark_are_a_doubt(command, save, sample):
    save("in.h5", *counts(20 * sample.truth, 200))
    assert "no brighter than the dark" in command(f"recon in.h5 o.h5 {RECON}", status=3).err


def test_many_invalid_line_integrals_are_a_doubt_but_dead_columns_are_not(command, save, sample):
    save("in.h5", np.where(np.arange(128) % 9 == 0, np.nan, sample.truth))
    command(f"recon in.h5 o.h5 {RECON} --line-integrals")
    save("in.h5", np.where(sample.truth > 0.55, np.nan, sample.truth))
    assert "are invalid" in command(f"recon in.h5 o.h5 {RECON} --line-integrals --overwrite", status=3).err


def counter_file(proj, flat, bits, flat_time=1.0):
    for name, frames, time in (("in.h5", proj, 1.0), ("flat.h5", flat, flat_time)):
        with h5py.File(name, "w") as file:
            file["entry/data/data_000001"] = (frames % 2**bits).astype("u2")
            file["entry/instrument/detector/bit_depth_readout"] = bits
            file["entry/instrument/detector/count_time"] = time
    return "in.h5 u.h5 --flats flat.h5 --angle-range 0 178"


@pytest.mark.parametrize(
    ("bits", "beam", "strength", "flat_time"), [(8, 700, 1, 1), (12, 6000, 0.1, 1), (8, 700, 1, 0.5)]
)
def test_counts_that_rolled_over_at_the_stated_bits_are_unfolded(
    command, refusal, load, sample, bits, beam, strength, flat_time
):
    """The second never crosses the counter's top, so only its noise shows that it lies beyond."""
    proj, flat = counts(strength * sample.truth[:, :4], beam, beam * flat_time)
    files = counter_file(proj, flat, bits, flat_time)
    assert "ordinary scan" in refusal(f"fold {files} --threshold 1")
    command(f"unfold {files}" + f" --flat-level {beam * flat_time}" * (beam * flat_time != 700))
    np.testing.assert_allclose(load("u.h5").data, np.log(flat.mean(axis=0) / flat_time / proj), atol=1e-4)


def test_counts_near_the_top_of_the_stated_bits_are_plain(command, load, sample):
    proj, flat = counts(sample.truth[:, :4], 3800)
    proj[..., 7] = flat[..., 7] = 0
    assert not command(f"fold {counter_file(proj, flat, 12)} --threshold 9").err
    assert np.nanmax(np.abs(load("u.h5").data - sample.truth[:, :4])) < 0.15


def test_some_projections_of_an_unfolded_file_keep_their_own_doubts(command, save, sample):
    save("in.h5", sample.folded[:, :2])
    command("unfold in.h5 u.h5 --threshold 0.2 --skip-projections 1,40")
    with h5py.File("u.h5", "r+") as file:
        file["report/doubtful_bits"][1, 50, 0], file["report/doubtful_count"][1] = 128, 1
    result = mrt.reconstruct_file("u.h5", "o.h5", center=61.5, backend="native", projections=(2, None))
    assert (result.record["projections"], result.record["skipped_projections"]) == ([2, 90], [38])
    assert np.argwhere(result.report.doubtful).tolist() == [[48, 1, 0]]


@pytest.mark.parametrize("output", ["o.h5", "o.zarr", "o"])
def test_sixteen_bits_hold_a_grain_that_the_sample_rows_miss(command, save, sample, output):
    lines = sample.truth.copy()
    lines[:, 2] *= 9
    save("in.h5", lines)
    command(
        f"recon in.h5 {output} --line-integrals --center 61.5 --backend native --dtype uint16 --block-rows 4"
    )
    expected = mrt.reconstruct(lines, sample.theta, 61.5, backend="native")
    with mrt.read_scan(output) as scan:
        (low, high), stored = scan.record["value_range"], scan.proj[:]
    step = (high - low) / 65535
    assert step < 4 * np.ptp(expected) / 65535
    np.testing.assert_allclose(low + stored * step, expected, atol=1.1 * step)


def test_a_half_acquisition_gets_its_whole_field(command, save, load):
    turn = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    whole = mrt.phantom_sinogram("smooth", turn, 97)
    save("in.h5", whole[:, None, 36:], theta=turn)
    assert not command("recon in.h5 o.h5 --line-integrals --backend native").err
    expected = mrt.reconstruct(whole, turn, backend="native", grid_size=load("o.h5").record["grid_size"])
    assert len(expected) in (96, 97)
    assert np.linalg.norm(load("o.h5").data[0] - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize(("last", "stretch", "text"), [(60, 1, "wedge"), (90, 2, "do not mirror")])
def test_reconstruct_warns_where_the_command_would_not_trust(sample, last, stretch, text):
    with pytest.warns(mrt.InputWarning, match=text):
        mrt.reconstruct(sample.truth[:last, :2], stretch * sample.theta[:last], 61.5, backend="native")


def test_outside_a_run_a_note_is_silent_and_a_refusal_is_raised():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        announce(mrt.Finding("the frames are flipped back", "note"))
    with pytest.raises(mrt.InputError, match="no beam"):
        announce(mrt.Finding("no beam", "refusal"))


def test_damaged_findings_are_refused(folded_file, refusal):
    with h5py.File("f.h5", "r+") as file:
        file.attrs["tomopy_mrt"] = json.dumps(json.loads(file.attrs["tomopy_mrt"]) | {"findings": [3]})
    assert "damaged" in refusal("unfold f.h5 u.h5")
