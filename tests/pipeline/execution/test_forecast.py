"""What a run says while it works."""

import re
import time

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.progress import Progress
from tomopy_mrt.pipeline.execution import forecast


@pytest.fixture
def slow_run(folded_file, monkeypatch):
    """A run on a clock that only a step moves: ``seconds(rows done)`` for each row."""
    clock, done = [0.0], [0]
    monkeypatch.setattr(forecast, "monotonic", lambda: clock[0])
    monkeypatch.setattr("tomopy_mrt.pipeline.run.monotonic", lambda: clock[0])

    def run(seconds, **options):
        def step(block):
            clock[0] += seconds(done[0]) * block.shape[1]
            done[0] += block.shape[1]
            return block

        notes = mrt.unfold_file(
            "f.h5", "u.h5", method="us", ncore=1, block_rows=2, steps=[step], **options
        ).notes
        return [note for note in notes if "time" in note or "would take" in note]

    return run


def test_the_total_is_told_after_the_first_block(slow_run):
    assert slow_run(lambda done: 120) == ["Expected time in all: about 22 min."]


def test_it_is_corrected_if_the_first_rows_were_easy(slow_run):
    assert slow_run(lambda done: 1200 if done else 120)[1] == "Expected time in all: now about 2.0 h."


def test_a_trial_tells_the_time_of_the_whole_scan(slow_run):
    assert slow_run(lambda done: 120, rows=5)[1] == "The whole scan of 11 rows would take about 22 min."


def test_a_log_gets_lines_while_one_block_is_slow(monkeypatch, capsys):
    monkeypatch.setattr("tomopy_mrt.core.progress._SECONDS_BETWEEN_LINES", 0.01)
    progress, printed = Progress(), ""
    with progress("Working", 0, ""), progress("Unfolding", 8, "row") as advance:
        advance(2)
        for _ in range(1000):
            time.sleep(0.01)
            if (printed := printed + capsys.readouterr().err).count("2 of 8") > 1:
                break
    assert len(re.findall(r"Unfolding: 2 of 8 rows, \d+ s so far", printed)) > 1


@pytest.mark.parametrize(("noisy", "count"), [(slice(None), 1), (slice(0, 1), 0)])
def test_hopeless_first_blocks_are_named_at_once(command, save, sample, noisy, count):
    data = sample.folded.copy()
    data[:, noisy] = np.random.default_rng(0).uniform(-0.2, 0.2, data[:, noisy].shape)
    save("in.h5", data)
    errors = command("unfold in.h5 u.h5 --threshold 0.2 --method lmu+ --block-rows 2", status=3).err
    assert errors.count("hopeless") == errors.count("4 of the first 4 rows are hopeless") == count
