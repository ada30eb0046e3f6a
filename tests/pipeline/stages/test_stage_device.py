"""The commands with the code for a card, on CPU tensors."""

import os

import numpy as np
import pytest

from tomopy_mrt.pipeline.execution import card_workers, cluster


def devices_in(record):
    return [record[key] for key in ("unfolding_device", "stripe_device", "device")]


@pytest.mark.pytorch
@pytest.mark.usefixtures("folded_file")
def test_each_stage_runs_on_the_device_and_the_record_says_so(command, load):
    command("recon f.h5 cpu.h5 --remove-stripes --device cpu")
    command("recon f.h5 tensors.h5 --remove-stripes --device cpu-tensors")
    command("recon f.h5 fourier.h5 --device cpu-tensors --backend fourier")
    expected, found, fourier = load("cpu.h5"), load("tensors.h5"), load("fourier.h5").record
    assert (devices_in(expected.record), devices_in(found.record)) == (["cpu"] * 3, ["cpu-tensors"] * 3)
    assert (fourier["unfolding_device"], fourier["device"]) == ("cpu-tensors", "cpu")
    np.testing.assert_allclose(found.data, expected.data, atol=1e-3 * expected.data.max())


@pytest.mark.usefixtures("folded_file")
@pytest.mark.parametrize("line", ["unfold", "recon", "recon --backend fourier"])
def test_a_missing_card_is_refused_before_any_work(refusal, line):
    assert "cuda" in refusal(f"{line} f.h5 out.h5 --device cuda:999").lower()


@pytest.mark.pytorch
@pytest.mark.usefixtures("folded_file")
def test_each_card_gets_a_worker_that_sees_no_other(command, load, assert_same, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(card_workers, "card_count", lambda: 2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "GPU-a,GPU-b")
    seen, run = [], cluster.run_on_cluster

    def watched(client, *rest):
        seen.extend(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values())
        run(client, *rest)

    monkeypatch.setattr("tomopy_mrt.pipeline.run.run_on_cluster", watched)
    command("unfold f.h5 here.h5 --method lmu+ --device cpu-tensors")
    command("unfold f.h5 there.h5 --method lmu+ --device cpu-tensors --scheduler gpus")
    assert sorted(seen) == ["GPU-a", "GPU-b"]
    assert os.environ["CUDA_VISIBLE_DEVICES"] == "GPU-a,GPU-b"
    assert load("there.h5").record["unfolding_device"] == "cpu-tensors"
    assert_same("here.h5", "there.h5")


@pytest.mark.usefixtures("folded_file")
def test_workers_for_no_card_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(card_workers, "card_count", lambda: 0)
    assert "finds no card" in refusal("unfold f.h5 out.h5 --scheduler gpus")
