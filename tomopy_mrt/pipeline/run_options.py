"""The options of a run under their Python keywords, with their defaults. Nothing heavy may be imported."""

# ruff: noqa: RUF009

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from ..core.errors import InputError
from ..recon.options import ReconOptions
from . import values

READING = (
    *("dataset", "flats", "darks", "image_key", "angles", "angle_units", "angle_column", "angle_entries"),
    *("angle_range", "sinogram_order", "allow_gaps", "reader", "reader_options"),
)
INPUT = ("rows", "ncore", *READING, "flat_level")
METHOD = ("method", "order", "bandwidth", "neighbors")
UNFOLDING = ("threshold", "bits", "phase", "center", "air", *METHOD)
SLICING = ("backend", "device", "filter_name", "cutoff", "grid_size", "voxel_size")
# None of these changes the numbers, so a run may be resumed with others.
EXECUTION = ("overwrite", "memory", "block_rows", "scratch", "resume", "scheduler")
KEYWORDS = {
    "fold": (*INPUT, "line_integrals", "compression", "threshold", "noise", "seed", *EXECUTION),
    "unfold": (*INPUT, *UNFOLDING, *EXECUTION),
    "recon": (*INPUT, "line_integrals", *UNFOLDING, *SLICING, "cross_check", "repair", *EXECUTION),
}
# At most one of each group may be given.
RIVALS = (("threshold", "bits", "phase", "line_integrals"),)
FOLD_RIVALS = (("compression", "threshold"),)


def _option(convert: Callable[[Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"convert": convert})


@dataclass(frozen=True, eq=False)
class RunOptions:
    """What a ``command`` is asked to do. Values may come as Python objects or as the command line's text."""

    command: str
    source: str = _option(values.path)
    output: str = _option(values.path)

    dataset: str | None = _option(values.text)
    flats: str | None = _option(values.origin)
    darks: str | None = _option(values.origin)
    image_key: str | None = _option(values.origin)
    angles: Any = _option(values.origin)
    angle_units: str | None = _option(values.text)
    angle_column: int | None = _option(values.count)
    angle_entries: tuple[int | None, int | None] | None = _option(values.span)
    angle_range: tuple[float, float] | None = _option(values.number_pair)
    sinogram_order: bool = _option(values.switch, False)
    allow_gaps: bool = _option(values.switch, False)
    reader: str | None = _option(values.text)
    reader_options: dict[str, Any] | None = _option(dict)

    rows: tuple[int | None, int | None] | None = _option(values.row_span)
    flat_level: float | None = _option(values.number)
    line_integrals: bool = _option(values.switch, False)
    threshold: float | str | None = _option(values.number_or_auto)
    bits: int | None = _option(values.count)
    phase: bool = _option(values.switch, False)

    compression: float | None = _option(values.number)
    noise: float = _option(values.number, 0.0)
    seed: int = _option(values.whole_number, 0)

    center: float | None = _option(values.number)
    air: Any = _option(values.air)
    method: str = _option(values.text, "auto")
    order: int = _option(values.count, 1)
    bandwidth: float | None = _option(values.number)
    neighbors: bool | None = _option(values.switch)

    backend: str = _option(values.text, ReconOptions.backend)
    device: str = _option(values.text, ReconOptions.device)
    filter_name: str = _option(values.text, ReconOptions.filter_name)
    cutoff: float = _option(values.number, ReconOptions.cutoff)
    grid_size: int | None = _option(values.count)
    voxel_size: float = _option(values.number, ReconOptions.voxel_size)
    cross_check: bool = _option(values.switch, False)
    repair: bool = _option(values.switch, True)

    overwrite: bool = _option(values.switch, False)
    resume: bool = _option(values.switch, False)
    ncore: int | None = _option(values.count)
    memory: int = _option(values.size, "2GB")
    block_rows: int | None = _option(values.count)
    scratch: str | None = _option(values.path)
    scheduler: str | None = _option(values.text)

    def __post_init__(self) -> None:
        for option in fields(self)[1:]:
            value = getattr(self, option.name)
            if (value := option.default if value is None else value) is not None:
                try:
                    object.__setattr__(self, option.name, option.metadata["convert"](value))
                except (TypeError, ValueError) as form:
                    raise InputError(f"`{option.name}` must be {form}, not {value!r}") from None
        for rivals in FOLD_RIVALS if self.command == "fold" else RIVALS:
            if len(given := self.given(rivals)) > 1:
                raise InputError(f"`{given[0]}` and `{given[1]}` exclude each other")
        if self.command == "fold" and self.compression is None and self.threshold in (None, "auto"):
            raise InputError("folding needs a number as `compression=` or `threshold=`")

    def given(self, keywords: Iterable[str]) -> list[str]:
        """Those of ``keywords`` whose values are not the default."""
        return [
            keyword
            for keyword, value in self.some(keywords).items()
            if value is not None and (DEFAULTS[keyword] is None or value != DEFAULTS[keyword])
        ]

    def some(self, keywords: Iterable[str]) -> dict[str, Any]:
        return {keyword: getattr(self, keyword) for keyword in keywords}


DEFAULTS: dict[str, Any] = {option.name: option.default for option in fields(RunOptions)[1:]}
