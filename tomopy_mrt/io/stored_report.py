"""The check's report, as the group ``report`` of an output."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..unfolding.quality.report import Report
from ..unfolding.quality.verdict import EVIDENCE, Verdict

_BITS = "doubtful_bits"


@dataclass(frozen=True)
class StoredReport:
    """``first_row`` is the input's number for the first verdict's row."""

    verdicts: Sequence[Verdict]
    first_row: int

    @property
    def summary(self) -> str:
        return Report(self.verdicts, ()).summary(self.first_row)

    def write(self, root: Any, create: Callable[..., Any]) -> None:
        root.require_group("report").attrs["summary"] = self.summary
        for name, values in arrays_of(self.verdicts, with_maps=False).items():
            create(f"report/{name}", shape=values.shape, dtype=values.dtype, chunks=values.shape)[:] = values
        shape = self.verdicts[0].bits.shape
        bits = create(f"report/{_BITS}", shape=(len(self.verdicts), *shape), dtype="u1", chunks=(1, *shape))
        for row, verdict in enumerate(self.verdicts):
            if verdict.doubtful_count:
                bits[row] = verdict.bits


def arrays_of(verdicts: Sequence[Verdict], with_maps: bool = True) -> dict[str, NDArray[Any]]:
    """The datasets of the group, each with an entry per row."""
    report = Report(verdicts, ())
    arrays: dict[str, NDArray[Any]] = {"trusted": report.trusted, "doubtful_count": report.doubtful_count}
    arrays |= {f"evidence/{name}": values for name, values in report.evidence.items()}
    return arrays | ({_BITS: np.stack([verdict.bits for verdict in verdicts])} if with_maps else {})


def verdicts_from(
    arrays: Any, columns: int, level_known: Sequence[bool] | NDArray[np.bool_], first: int = 0
) -> list[Verdict]:
    """A verdict for each of ``level_known``. Evidence that an older file lacks reads as zero."""
    span, bits = slice(first, first + len(level_known)), arrays[_BITS]
    trusted, counts = arrays["trusted"][span], arrays["doubtful_count"][span]
    stored = {name: arrays[f"evidence/{name}"][span] for name in EVIDENCE if f"evidence/{name}" in arrays}
    verdicts = []
    for row, known in enumerate(level_known):
        evidence = {name: float(stored[name][row]) if name in stored else 0.0 for name in EVIDENCE}
        verdict = Verdict(bool(trusted[row]), evidence, (bits.shape[1], columns), bool(known))
        if counts[row]:
            verdict = verdict.marking(np.unpackbits(bits[first + row], axis=1, count=columns).view(bool))
        verdicts.append(verdict)
    return verdicts


def read_verdicts(path: Path, rows: range, columns: int, level_known: bool) -> list[Verdict]:
    try:
        with _root(path) as root:
            return verdicts_from(root["report"], columns, [level_known] * len(rows), rows.start)
    except (KeyError, IndexError):
        raise ScanError(
            f"the report in {path} is damaged: unfold again, or pass `line_integrals=True` to do without it"
        ) from None


@contextmanager
def _root(path: Path) -> Iterator[Any]:
    if path.is_dir():
        import zarr

        yield zarr.open_group(str(path), mode="r")
    else:
        with h5py.File(path, "r") as file:
            yield file
