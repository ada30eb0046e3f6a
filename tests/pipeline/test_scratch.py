import shutil
from pathlib import Path

import numpy as np
import pytest

from tomopy_mrt import ScanError
from tomopy_mrt.io.frames import ArrayFrames
from tomopy_mrt.pipeline import scratch


@pytest.fixture
def decodes(monkeypatch):
    """How many frames have been read from compressed datasets."""
    counts, read = [], ArrayFrames.read

    def counting(self, frames, rows):
        counts.append(len(frames) * self.compressed)
        return read(self, frames, rows)

    monkeypatch.setattr(ArrayFrames, "read", counting)
    return counts


def test_each_compressed_projection_is_decoded_about_once(command, save, sample, assert_same, decodes):
    save("plain.h5", sample.folded)
    save("packed.h5", sample.folded, chunks=(1, 11, 128), compression="gzip")
    Path("scratch").mkdir()
    command("recon plain.h5 a.h5 --threshold 0.2")
    command("recon packed.h5 b.h5 --threshold 0.2 --block-rows 1 --scratch scratch")
    assert 90 <= sum(decodes) < 1.2 * 90
    assert_same("a.h5", "b.h5")
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize("chunks", [(1, 20, 6), (3, 4, 6), (7, 20, 2)])
@pytest.mark.parametrize("piece", [1, 500, 10**6])
def test_the_copy_holds_the_rows_asked_for(tmp_path, monkeypatch, chunks, piece):
    monkeypatch.setattr(scratch, "_PIECE_BYTES", piece)
    values = np.arange(7 * 20 * 6, dtype=">u2").reshape(7, 20, 6)
    rows = [1, 2, 3, 4, 9, 17, 18]
    scratch.make_copy(ArrayFrames("test", values, chunks, True), rows, tmp_path / "copy", lambda count: None)
    np.testing.assert_array_equal(np.load(tmp_path / "copy"), values[:, rows])


@pytest.mark.parametrize(
    ("chunks", "compressed", "expected"),
    [
        ((1, 64, 6), True, True),
        ((1, 64, 6), False, False),
        ((7, 1, 6), True, False),
        ((7, 8, 6), True, False),
    ],
)
def test_only_compressed_chunks_that_span_many_blocks_are_copied(chunks, compressed, expected):
    frames = ArrayFrames("test", np.zeros((7, 64, 6)), chunks, compressed)
    assert scratch.needs_copy(frames, [range(row, row + 8) for row in range(0, 64, 8)]) is expected


def test_the_copy_and_the_output_must_fit_on_their_disk_together(tmp_path):
    most = int(0.7 * shutil.disk_usage(tmp_path).free)
    scratch.check_space((tmp_path, most), (tmp_path, 0))
    with pytest.raises(ScanError, match="`scratch=`"):
        scratch.check_space((tmp_path, most), (tmp_path, most))
