"""The options of a run under their Python keywords, with their defaults. Nothing heavy may be imported."""

# ruff: noqa: RUF009

import difflib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...core.errors import InputError
from ...recon.options import ReconOptions
from . import values

READING = (
    *("dataset", "flats", "darks", "image_key", "angles", "angle_units", "angle_column", "angle_entries"),
    *("angle_range", "sinogram_order", "horizontal_axis", "allow_gaps", "reader", "reader_options"),
    *("projections", "time_step"),
)
INPUT = ("rows", "ncore", *READING, "flat_level", "mask")
METHOD = ("method", "order", "bandwidth", "neighbors")
UNFOLDING = (
    "threshold",
    "bits",
    "period",
    "phase",
    "short_flat",
    "short_exposure",
    "center",
    "air",
    "skip_projections",
    "reference",
    *METHOD,
)
_DEPTHS = ("compression", "threshold", "counter_bits", "period")
FAULTS = ("photons", "period_spread", "hysteresis")
FOLDING = (*_DEPTHS, "exposure", *FAULTS, "noise", "seed")
SLICING = tuple(option.name for option in fields(ReconOptions))
CLEANING = ("repair", "keep_sign", "remove_zingers", "subtract_air", "remove_stripes", "steps")
FINISHING = ("cross_check", "circle", "pixel_size", "dtype", "value_range")
SERIES = ("per_volume", "stride")
DTYPES = ("float32", "uint16")
# None of these changes the numbers, so a run may be resumed with others.
EXECUTION = ("overwrite", "memory", "block_rows", "scratch", "resume", "scheduler")
KEYWORDS = {
    "fold": (*INPUT, "line_integrals", *FOLDING, "pixel_size", *EXECUTION),
    "unfold": (*INPUT, *SERIES, *UNFOLDING, "device", "transmission", "pixel_size", "steps", *EXECUTION),
    "recon": (
        *INPUT,
        *SERIES,
        "average_turns",
        "line_integrals",
        *UNFOLDING,
        *CLEANING,
        *SLICING,
        *FINISHING,
        *EXECUTION,
    ),
}
# At most one of each group may be given.
_RIVALS = (("threshold", "bits", "period", "phase"), ("bits", "phase", "line_integrals"), _DEPTHS)
# One of a group replaces those of its others that a file or the shared defaults give.
_ALTERNATIVES = (*_RIVALS, *(("angle_range", other) for other in ("angles", "angle_entries", "angle_column")))
# Flags that are not named as their keywords.
_ALIASES = {"filter": "filter_name", "reader_option": "reader_options"}


def _option(convert: Callable[[Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"convert": convert})


@dataclass(frozen=True, eq=False)
class RunOptions:
    """What a ``command`` is asked to do. Values may come as Python objects or as the command line's text."""

    command: str
    source: str = _option(values.path)
    output: str = _option(values.path)
    # Of a series with a file for each step, which ``source`` begins.
    later_sources: tuple[str, ...] | None = _option(values.paths)

    dataset: str | None = _option(values.text)
    flats: str | None = _option(values.origin)
    darks: str | None = _option(values.origin)
    image_key: str | None = _option(values.origin)
    angles: Any = _option(values.origin)
    angle_units: str | None = _option(values.text)
    angle_column: int | None = _option(values.count)
    angle_entries: tuple[int | None, int | None] | None = _option(values.span)
    angle_range: tuple[float, float] | None = _option(values.number_pair)
    projections: tuple[int | None, int | None] | None = _option(values.row_span)
    time_step: int | None = _option(values.whole_number)
    sinogram_order: bool = _option(values.switch, False)
    horizontal_axis: bool = _option(values.switch, False)
    allow_gaps: bool = _option(values.switch, False)
    reader: str | None = _option(values.text)
    reader_options: dict[str, Any] | None = _option(values.table)

    rows: tuple[int | None, int | None] | None = _option(values.row_span)
    mask: Any = _option(values.path_or_array)
    flat_level: float | None = _option(values.number)
    line_integrals: bool = _option(values.switch, False)
    threshold: float | str | None = _option(values.number_or_auto)
    bits: int | None = _option(values.count)
    period: Any = _option(values.number_or_path)
    short_flat: str | None = _option(values.origin)
    short_exposure: float | None = _option(values.number)
    phase: bool = _option(values.switch, False)

    per_volume: int | None = _option(values.count)
    stride: int | None = _option(values.count)
    average_turns: bool = _option(values.switch, False)
    reference: str | None = _option(values.path)

    compression: float | None = _option(values.number)
    counter_bits: int | None = _option(values.count)
    exposure: float = _option(values.number, 1.0)
    photons: float | None = _option(values.number)
    period_spread: float = _option(values.number, 0.0)
    hysteresis: float = _option(values.number, 0.0)
    noise: float = _option(values.number, 0.0)
    seed: int = _option(values.whole_number, 0)

    center: float | tuple[float, float] | None = _option(values.number_or_ends)
    air: Any = _option(values.air)
    skip_projections: Any = _option(values.indices)
    method: Any = _option(values.name_or_function, "auto")
    order: int = _option(values.count, 1)
    bandwidth: float | None = _option(values.number)
    neighbors: bool | None = _option(values.switch)
    steps: tuple[Any, ...] | None = _option(values.functions)

    backend: str = _option(values.text, ReconOptions.backend)
    device: str = _option(values.text, ReconOptions.device)
    filter_name: str = _option(values.text, ReconOptions.filter_name)
    cutoff: float = _option(values.number, ReconOptions.cutoff)
    grid_size: int | None = _option(values.count)
    voxel_size: float = _option(values.number, ReconOptions.voxel_size)
    pad: bool = _option(values.switch, ReconOptions.pad)
    cross_check: bool | str = _option(values.switch_or(values.everything), False)

    repair: bool = _option(values.switch, True)
    keep_sign: bool = _option(values.switch, False)
    remove_zingers: float | bool = _option(values.switch_or(values.number), False)
    subtract_air: bool = _option(values.switch, False)
    remove_stripes: int | bool = _option(values.switch_or(values.count), False)
    circle: bool = _option(values.switch, False)
    dtype: str = _option(values.type_name, DTYPES[0])
    value_range: tuple[float, float] | None = _option(values.number_pair)
    transmission: bool = _option(values.switch, False)
    pixel_size: float | bool = _option(values.switch_or(values.length), False)

    overwrite: bool = _option(values.switch, False)
    resume: bool = _option(values.switch, False)
    ncore: int | None = _option(values.count)
    memory: int | None = _option(values.size)
    block_rows: int | None = _option(values.count)
    scratch: str | None = _option(values.path)
    scheduler: Any = _option(values.address_or_client)

    def __post_init__(self) -> None:
        for option in fields(self)[1:]:
            value = getattr(self, option.name)
            if (value := option.default if value is None else value) is not None:
                try:
                    object.__setattr__(self, option.name, option.metadata["convert"](value))
                except (TypeError, ValueError) as form:
                    raise InputError(f"`{option.name}` must be {form}, not {value!r}") from None
        if self.source is None or (self.output is None and self.command in KEYWORDS):
            raise InputError("the source and the output must be names, not None")
        # To fold, the threshold and the period say what is written, and not what the input holds.
        for rivals in (*_RIVALS, ("threshold", "period", "line_integrals") * (self.command != "fold")):
            if len(given := self.given(rivals)) > 1:
                raise InputError(f"`{given[0]}` and `{given[1]}` exclude each other")
        if self.command == "fold" and (self.threshold == "auto" or not self.given(_DEPTHS)):
            raise InputError(
                "folding needs a number as `compression=`, `threshold=`, `counter_bits=` or `period=`"
            )
        if self.stride and not self.per_volume:
            raise InputError("`stride` needs `per_volume=`, the number of projections in a step")
        if self.given(["exposure"]) and self.counter_bits is None and self.photons is None:
            raise InputError("`exposure` needs `counter_bits=` or `photons=`")
        if self.writes_counts and self.photons is None and (faults := self.given(("period", *FAULTS))):
            raise InputError(f"`{faults[0]}` needs `photons=`, the mean count in the open beam")

    @classmethod
    def of(cls, command: str, source: Any, output: Any = None, **keywords: Any) -> "RunOptions":
        """``source`` may be a list, with a file for each step of a series."""
        first, *later = source or [None] if isinstance(source, (list, tuple)) else [source]
        if later and "per_volume" not in KEYWORDS.get(command, ()):
            raise InputError(f"{command} takes one scan, not {1 + len(later)}")
        return cls(command, first, output, later_sources=tuple(later) or None, **keywords)

    @property
    def writes_counts(self) -> bool:
        return self.command == "fold" and bool(self.given(("counter_bits", "period")))

    def given(self, keywords: Iterable[str]) -> list[str]:
        """Those of ``keywords`` whose values are not the default."""
        return [
            keyword
            for keyword, value in self.some(keywords).items()
            if value is not None
            and not (type(value) is type(DEFAULTS[keyword]) and value == DEFAULTS[keyword])
        ]

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that do not have their defaults."""
        return self.some(self.given(DEFAULTS.keys() - {"source", "later_sources", "output"}))

    def some(self, keywords: Iterable[str]) -> dict[str, Any]:
        return {keyword: getattr(self, keyword) for keyword in keywords}


DEFAULTS: dict[str, Any] = {option.name: option.default for option in fields(RunOptions)[1:]}
SWITCHES = {option.name for option in fields(RunOptions) if isinstance(option.default, bool)} | {"neighbors"}


def known_keywords(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """``given`` under the names in ``known``: ``no_repair=True`` becomes ``repair=False``."""
    keywords = {}
    for name, value in given.items():
        keyword = _ALIASES.get(name, name)
        if name.startswith("no_") and name[3:] in known and name[3:] in SWITCHES:
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, not {value!r}")
            keyword, value = name[3:], False if value else None
        if keyword not in known:
            owners = [command for command, theirs in KEYWORDS.items() if keyword in theirs]
            elsewhere = f"{name} is an option of {', '.join(owners)} only"
            raise InputError(elsewhere if owners else unknown_word(name, known, "option"))
        if keyword in keywords:
            raise InputError(f"{keyword} is given twice, once as {name}")
        keywords[keyword] = value
    return keywords


def unknown_word(word: str, known: Collection[str], kind: str) -> str:
    (nearest,) = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)
    return f"there is no {kind} {word!r}; the nearest is {nearest!r}"


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in later.items() if value is not None}
    chosen = {key for key, value in given.items() if value is not False}
    replaced = {key for group in _ALTERNATIVES if chosen.intersection(group) for key in group}
    if "float32" in str(given.get("dtype")):
        replaced.add("value_range")
    return {key: value for key, value in earlier.items() if key not in replaced} | given
