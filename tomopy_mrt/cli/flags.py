"""The flags that stand for the pipeline's keywords, and a message's keywords rewritten as flags."""

import argparse
import ast
import json
import re
import shlex
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from ..core.devices import DEVICES
from ..core.errors import InputError
from ..core.remedies import Option, spell_options
from ..pipeline.options.run_options import DEFAULTS, DTYPES, KEYWORDS, SWITCHES, RunOptions, overridden
from ..recon.options import BACKEND_CHOICES, FILTERS

# For each group of the help: its title and description, and each keyword's metavar and help.
_GROUPS: dict[tuple[str, str | None], dict[str, tuple[Any, str]]] = {
    ("options", None): {
        "rows": ("START:STOP", "only these detector rows, without STOP"),
        "ncore": ("N", "threads that compute (default: one per core)"),
        "device": ("NAME", f"where to compute: {', '.join(DEVICES)} or cuda:N"),
        "mask": ("FILE", "bad pixels, non-zero in a TIFF or .npy file of one frame or one row"),
        "overwrite": (None, "replace the output if it exists"),
    },
    (
        "reading the scan",
        "Most scans need none of these. A SOURCE is a dataset of the scan's own file, or another file, "
        "or FILE::DATASET; for flats and darks also a folder or a quoted pattern.",
    ): {
        "dataset": ("NAME", "the HDF5 or Zarr dataset that holds the frames"),
        "flats": ("SOURCE", "the flat fields"),
        "darks": ("SOURCE", "the dark fields"),
        "image_key": ("SOURCE", "a number per frame: 0 projection, 1 flat, 2 dark, 3 invalid"),
        "angles": ("SOURCE", "the list of angles"),
        "angle_units": ("UNIT", "degrees or radians, in place of what the list states or suggests"),
        "angle_column": ("N", "the list's column of angles; the first is 1"),
        "angle_entries": ("START:STOP", "use these entries of the list, counted from 0 and without STOP"),
        "angle_range": (("FIRST", "LAST"), "even steps in degrees, both ends included, in place of a list"),
        "projections": ("START:STOP", "read only these projections, counted from 0 and without STOP"),
        "time_step": ("N", "read only this step of a series that tomopy-mrt wrote, counted from 0"),
        "sinogram_order": (None, "each stored image is a sinogram"),
        "horizontal_axis": (
            None,
            "the axis runs along the rows: exchange the rows and columns of all frames",
        ),
        "allow_gaps": (None, "go on although numbered TIFF files are missing"),
        "reader": ("NAME", "one of dxchange's facility readers, such as aps_32id"),
        "reader_options": ("KEY=VALUE", "for that reader: text, a number, a JSON list, or START:STOP"),
    },
    ("what the scan holds", "A file that tomopy-mrt wrote says so itself."): {
        "flat_level": ("COUNTS", "the open beam's value without flats; the true mean of flats that wrapped"),
        "line_integrals": (None, "line integrals that are not folded"),
        "threshold": ("T", "line integrals folded into [-T, T]; auto estimates T"),
        "bits": ("N", "counts that wrapped at 2^N"),
        "period": ("N|FILE", "counts that wrapped at N, or at each pixel's period in a file from calibrate"),
        "short_flat": ("SOURCE", "for wrapped counts: a short exposure of the flat, which did not wrap"),
        "short_exposure": ("F", "its exposure over the scan's, such as 0.1"),
        "phase": (None, "wrapped phase in radians, or complex projections"),
    },
    (
        "time series",
        "Several files as SCAN, or a quoted pattern of them, are a series too, with a step each.",
    ): {
        "per_volume": ("N", "the projections in each time step; every step gets a result of its own"),
        "stride": ("N", "projections from one step's first to the next one's (default: as in a step)"),
        "average_turns": (None, "make one volume from all turns, even if the sample changes between them"),
    },
    ("folding", None): {
        "compression": ("C", "(max - min) / (2 x threshold) over the scan"),
        "fold.threshold": ("T", "half the period"),
        "counter_bits": ("N", "write raw counts, flats and darks as a counter of N bits would"),
        "fold.period": ("N|FILE", "with --photons: write counts that wrap at N, or as a calibration says"),
        "exposure": ("F", "multiplies the photons, or with --counter-bits alone the counts above the dark"),
        "photons": ("N", "draw photon noise, for this mean count in the open beam"),
        "period_spread": ("F", "the standard deviation of the pixels' periods, as a fraction"),
        "hysteresis": ("F", "a pixel folds only this share of half the period late"),
        "noise": ("F", "uniform noise, as a fraction of the threshold"),
        "seed": ("N", "of the noise"),
    },
    ("unfolding", None): {
        "method": ("NAME", "auto, robust, lmu+, lmu, us or omp"),
        "center": ("COLUMN", "the axis, with pixel centres at 0..N-1; TOP:BOTTOM for a tilted one"),
        "air": ("AIR", "the air's level, as in 0.4, or its columns, as in :30,-30:"),
        "skip_projections": ("LIST", "leave these out, as in 3,17,40:50, counted from 0"),
        "reference": ("FILE", "an unfolded or ordinary scan of the same sample, to start from"),
        "neighbors": (None, "unfold each detector row alone, without the help of those around it"),
        "order": ("N", "of the differences, for --method us"),
        "bandwidth": ("F", "for --method omp: a fraction of the Nyquist frequency"),
    },
    ("reconstructing", "Without --center, the axis is found and printed."): {
        "backend": ("NAME", ", ".join(BACKEND_CHOICES)),
        "filter_name": ("NAME", ", ".join(FILTERS)),
        "cutoff": ("F", "a fraction of the Nyquist frequency"),
        "grid_size": ("N", "voxels along a slice's side (default: the columns)"),
        "voxel_size": ("PIXELS", "in detector pixels"),
        "pad": (None, "for a sample wider than the field of view: takes away the bright rim"),
        "cross_check": ("all", "compare with an independent back end, on a few rows or on all"),
    },
    ("cleaning", None): {
        "repair": (None, "do not interpolate over isolated doubtful samples"),
        "keep_sign": (None, "with --phase: do not make a negative object positive"),
        "remove_zingers": ("SIZE", "replace outliers in the line integrals (bare: a size from the noise)"),
        "subtract_air": (None, "take out each projection's level at the margins, or in the columns of --air"),
        "remove_stripes": (
            "WIDTH",
            "against rings, by TomoPy or algotom (bare: a window to suit the detector)",
        ),
        "circle": (None, "set what lies outside the field of view to zero"),
    },
    ("the output", None): {
        "transmission": (None, "write exp(-line integrals), with nothing invalid, for other programs"),
        "pixel_size": ("SIZE", "the detector's, as in 1.3um (bare: the scan's own); slices are then in 1/cm"),
        "dtype": ("TYPE", " or ".join(DTYPES)),
        "value_range": (("LOW", "HIGH"), "what 0 and 65535 stand for (default: from five fixed rows)"),
    },
    ("large scans", None): {
        "memory": ("SIZE", "the most to use (default: half of what is free; 2GB for each task on a cluster)"),
        "block_rows": ("N", "the most rows in a block"),
        "scratch": ("DIR", "where to copy compressed input (default: beside OUT)"),
        "resume": (None, "go on from the blocks that an earlier run finished"),
        "scheduler": (
            "ADDRESS",
            "run the blocks on the workers of this Dask scheduler; or gpus, for a worker on each card here",
        ),
    },
}
_NUMBER = r"-?[0-9.,]*[0-9](e-?[0-9]+)?"
_OPTIONAL_VALUES = {
    "--cross-check": "all",
    "--remove-zingers": _NUMBER,
    "--remove-stripes": _NUMBER,
    "--pixel-size": rf"{_NUMBER} ?(\w?m)?",
}


class UsageError(InputError):
    """Wrong arguments, as opposed to a run that fails."""


def add_command(
    commands: Any, name: str, purpose: str, usage: str = "SCAN", several: bool = False
) -> argparse.ArgumentParser:
    """The parser of a command that reads a scan."""
    parser = commands.add_parser(
        name, help=purpose, description=f"{purpose.capitalize()}.", usage=f"%(prog)s {usage} [options]"
    )
    parser.add_argument(
        "source",
        metavar="SCAN",
        nargs="+" if several else None,
        help="HDF5, NeXus, Zarr, TIFF, NumPy or a quoted pattern",
    )
    return parser


def add_flags(parser: argparse.ArgumentParser, keywords: Collection[str]) -> None:
    """A flag that is not given leaves None, since the defaults are those of `RunOptions`."""
    names = {
        f"fold.{key}" if key in ("threshold", "period") and "compression" in keywords else key
        for key in keywords
    }
    for (title, description), flags in _GROUPS.items():
        if chosen := [name for name in flags if name in names]:
            group = parser if title == "options" else parser.add_argument_group(title, description)
            for name in chosen:
                _add_flag(group.add_argument, name.rpartition(".")[2], *flags[name])


def _add_flag(add: Callable[..., Any], keyword: str, metavar: Any, purpose: str) -> None:
    default = DEFAULTS[keyword]
    if metavar is None:
        # The flag that changes nothing is there to override a file, and stays out of the help.
        for value in (True, False):
            shown = purpose if value == (default is False) else argparse.SUPPRESS
            add(_flag(keyword, not value), dest=keyword, action="store_const", const=value, help=shown)
        return
    if keyword in SWITCHES:
        add(
            _flag(keyword),
            dest=keyword,
            nargs="?",
            const=True,
            type=_bare_or_text,
            metavar=metavar,
            help=purpose,
        )
        add(_flag(keyword, True), dest=keyword, action="store_const", const=False, help=argparse.SUPPRESS)
        return
    if default is not None:
        purpose += f" (default: {str(default).removesuffix('.0')})"
    manner: dict[str, Any] = {"nargs": len(metavar)} if isinstance(metavar, tuple) else {}
    if keyword == "reader_options":
        manner = {"action": "append", "type": _reader_option}
    aliases = ["--filter"] if keyword == "filter_name" else []
    add(_flag(keyword), *aliases, dest=keyword, metavar=metavar, help=purpose, **manner)


def _bare_or_text(text: str) -> Any:
    return text or True


def mark_bare_flags(arguments: list[str]) -> list[str]:
    """Keep a flag whose value may be left out from taking the name of a file for it."""
    return [
        f"{word}="
        if word in _OPTIONAL_VALUES and not re.fullmatch(_OPTIONAL_VALUES[word], following)
        else word
        for word, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def _flag(keyword: str, negated: bool = False) -> str:
    name = "reader_option" if keyword == "reader_options" else keyword
    return f"--{'no-' * negated}{name.replace('_', '-')}"


def _reader_option(text: str) -> tuple[str, Any]:
    key, mark, value = text.partition("=")
    if not mark or not key.isidentifier():
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    if run := re.fullmatch(r"(\d{1,7}):(\d{1,7})", value):
        return key, list(range(int(run[1]), int(run[2])))
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def typed(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """One of ``pipeline.options.values`` as the type of a flag that only one command has."""

    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError as form:
            raise argparse.ArgumentTypeError(f"{text!r} is not {form}") from None

    return parse


def options_from(namespace: argparse.Namespace) -> RunOptions:
    keywords = {key: value for key, value in vars(namespace).items() if key in DEFAULTS}
    try:
        options = RunOptions.of(namespace.command, **keywords)
    except InputError as error:
        raise UsageError(str(error)) from None
    if "display" in namespace:
        namespace.display.given = options.chosen
    return options


def add_config(parser: argparse.ArgumentParser) -> None:
    purpose = (
        "options in a TOML file, such as block_rows = 8; flags override it, and --no-X turns a switch off"
    )
    parser.add_argument("--config", metavar="FILE.toml", help=purpose)


def apply_config(namespace: argparse.Namespace, arguments: list[str]) -> None:
    """Add the options of the namespace's TOML file that ``arguments``, the command's own, do not override."""
    if getattr(namespace, "config", None) is None:
        return
    from ..pipeline.options.config import read_config

    actions = {action.dest: action for action in namespace.parser._actions if action.option_strings}
    del actions["help"], actions["config"]
    # Parsed into a namespace that has every name, the arguments leave out their defaults.
    given = vars(
        namespace.parser.parse_args(mark_bare_flags(arguments), argparse.Namespace(**dict.fromkeys(actions)))
    )
    try:
        stored = overridden(read_config(namespace.config, actions), {key: given[key] for key in actions})
        for key, value in stored.items():
            setattr(
                namespace, key, value if key in DEFAULTS or given[key] else _as_parsed(actions[key], value)
            )
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise UsageError(str(error)) from None


def _as_parsed(action: Any, value: Any) -> Any:
    """A file's value for a flag that only one command has."""
    if action.nargs == 0:
        return bool(value)
    words = [(action.type or str)(str(word)) for word in (value if isinstance(value, list) else [value])]
    if not words or (len(words) > 1 and not action.nargs):
        raise ValueError(f"{action.dest} cannot be {value!r}")
    return words if action.nargs else words[0]


def as_flags(message: str, flags: Collection[str]) -> str:
    """Spell the options that stand in backticks as a command with these ``flags`` takes them."""
    return spell_options(message, lambda option: _spelled(option, flags))


def _spelled(option: Option, flags: Collection[str]) -> str:
    keyword, literal = option
    flag = _flag(keyword, literal == "False")
    if flag not in flags:
        owners = [name for name in ("unfold", "recon", "fold") if keyword in KEYWORDS[name]]
        if not owners or keyword == "steps":
            return f"{keyword}={literal}" if literal else keyword
        flag = f"{owners[0]}'s {flag}"
    value: Any = literal
    with suppress(ValueError, SyntaxError):
        value = ast.literal_eval(literal)
    if literal in ("", "...") or isinstance(value, (bool, dict)):
        return flag
    if not isinstance(value, (tuple, list)):
        return f"{flag} {shlex.quote(value) if isinstance(value, str) else literal}"
    if keyword in ("angle_range", "value_range"):
        return f"{flag} {' '.join(map(str, value))}"
    return f"{flag} {(':' if isinstance(value, tuple) else ',').join(map(str, value)).replace('None', '')}"
