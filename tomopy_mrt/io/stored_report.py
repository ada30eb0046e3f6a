"""The check's report, as the group ``report`` of an output."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..unfolding.quality.verdict import EVIDENCE, Verdict

_BITS = "doubtful_bits"


@dataclass(frozen=True)
class StoredReport:
    """``arrays`` have an entry a row. ``maps`` yields each row that has doubts, with its packed map."""

    summary: str
    arrays: Mapping[str, NDArray[Any]]
    sinogram_shape: tuple[int, int]
    maps: Callable[[], Iterator[tuple[int, NDArray[np.uint8]]]]

    def write(self, root: Any, create: Callable[..., Any]) -> None:
        root.require_group("report").attrs["summary"] = self.summary
        for name, values in self.arrays.items():
            create(f"report/{name}", shape=values.shape, dtype=values.dtype, chunks=values.shape)[...] = (
                values
            )
        angles, columns = self.sinogram_shape
        shape = (len(self.arrays["trusted"]), angles, -(-columns // 8))
        bits = create(f"report/{_BITS}", shape=shape, dtype="u1", chunks=(1, *shape[1:]))
        for row, packed in self.maps():
            bits[row] = packed


def verdict_arrays(verdicts: list[Verdict]) -> tuple[dict[str, NDArray[Any]], NDArray[np.uint8]]:
    """Some rows' share of `StoredReport.arrays`, and their packed maps."""
    arrays = {
        "trusted": np.array([verdict.trusted for verdict in verdicts], bool),
        "doubtful_count": np.array([verdict.doubtful_count for verdict in verdicts], np.int64),
    }
    for name in verdicts[0].evidence:
        arrays[f"evidence/{name}"] = np.array([verdict.evidence[name] for verdict in verdicts], np.float64)
    return arrays, np.stack([verdict.bits for verdict in verdicts])


def read_verdicts(path: Path, rows: range, columns: int, level_known: bool) -> list[Verdict]:
    """The stored verdicts on some rows. Evidence that the file's release did not gather reads as zero."""
    span = slice(rows.start, rows.stop)
    try:
        with _root(path) as root:
            report = root["report"]
            trusted, bits = report["trusted"][span], report[_BITS][span]
            stored = {name: report["evidence"][name][span] for name in report["evidence"]}
        return [
            Verdict(
                bool(trusted[index]),
                dict.fromkeys(EVIDENCE, 0.0) | {name: float(stored[name][index]) for name in sorted(stored)},
                (bits.shape[1], columns),
                level_known,
            ).marking(np.unpackbits(bits[index], axis=1, count=columns).view(bool))
            for index in range(len(rows))
        ]
    except (KeyError, IndexError):
        raise ScanError(
            f"the report in {path} is damaged: unfold again, or pass --line-integrals to do without it"
        ) from None


@contextmanager
def _root(path: Path) -> Iterator[Any]:
    if path.is_dir():
        import zarr

        yield zarr.open_group(str(path), mode="r")
    else:
        with h5py.File(path, "r") as file:
            yield file
