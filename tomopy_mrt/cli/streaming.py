"""The commands that turn one file into another: fold, unfold and recon."""

import argparse
from typing import Any

from ..pipeline.run_options import Execution
from . import values
from .console import DOUBTFUL

_SLICING = ("backend", "device", "filter_name", "cutoff", "grid_size", "voxel_size")


def add_parsers(commands: Any) -> None:
    fold, declarations = _add_command(commands, "fold", "make a folded scan from an ordinary one")
    values.add_line_integrals(declarations)
    _add_folding(fold)
    unfold, declarations = _add_command(
        commands, "unfold", "unfold a scan into line integrals, and check them"
    )
    _add_unfolding(unfold, declarations)
    recon, declarations = _add_command(commands, "recon", "unfold a scan if it is folded, and reconstruct it")
    values.add_line_integrals(declarations)
    _add_unfolding(recon, declarations)
    _add_slicing(recon)
    for parser in (fold, unfold, recon):
        _add_execution(parser)


def _add_command(commands: Any, name: str, purpose: str) -> tuple[argparse.ArgumentParser, Any]:
    parser = commands.add_parser(
        name, help=purpose, description=purpose.capitalize() + ".", usage="%(prog)s SCAN OUT [options]"
    )
    declarations = values.add_input(parser)
    tiff = ", or a folder for TIFF files" if name == "recon" else ""
    parser.add_argument("output", type=values.path, metavar="OUT", help=f"NAME.h5 or NAME.zarr{tiff}")
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    parser.set_defaults(run=_run)
    return parser, declarations


def _add_folding(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("folding")
    depth = group.add_mutually_exclusive_group(required=True).add_argument
    depth(
        "--compression", type=values.number, metavar="C", help="(max - min) / (2 x threshold) over the scan"
    )
    depth("--threshold", type=values.number, metavar="T", help="half the period")
    add = group.add_argument
    add(
        "--noise",
        type=values.number,
        metavar="F",
        help="uniform noise, as a fraction of the threshold (default: 0)",
    )
    add("--seed", type=values.whole_number, metavar="N", help="of the noise (default: 0)")


def _add_unfolding(parser: argparse.ArgumentParser, declarations: Any) -> None:
    declare = declarations.add_argument
    declare(
        "--threshold",
        type=values.number_or_auto,
        metavar="T",
        help="line integrals folded into [-T, T]; auto estimates T",
    )
    declare("--bits", type=values.count, metavar="N", help="counts that wrapped at 2^N")
    declare("--phase", action="store_true", help="wrapped phase in radians, or complex projections")
    add = parser.add_argument_group("unfolding").add_argument
    add("--method", metavar="NAME", help="auto (default), robust, lmu+, lmu, us or omp")
    add(
        "--center",
        type=values.number,
        metavar="COLUMN",
        help="the rotation axis, with pixel centres at 0..N-1",
    )
    add(
        "--air",
        type=values.air,
        metavar="AIR",
        help="the air's level, as in 0.4, or its columns, as in :30,-30:",
    )
    add("--neighbors", action="store_true", help="let neighbouring detector rows help")
    add("--order", type=values.count, metavar="N", help="of the differences, for --method us (default: 1)")
    add(
        "--bandwidth",
        type=values.number,
        metavar="F",
        help="for --method omp: a fraction of the Nyquist frequency",
    )


def _add_slicing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reconstructing", "Without --center, the axis is found and printed."
    ).add_argument
    add("--backend", metavar="NAME", help="astra (default) or native")
    add("--device", metavar="NAME", help="where ASTRA runs: auto (default), cpu or cuda")
    add(
        "--filter-name",
        "--filter",
        metavar="NAME",
        help="ram-lak, shepp-logan (default), cosine, hamming, hann or parzen",
    )
    add("--cutoff", type=values.number, metavar="F", help="a fraction of the Nyquist frequency (default: 1)")
    add(
        "--grid-size",
        type=values.count,
        metavar="N",
        help="voxels along a slice's side (default: the columns)",
    )
    add("--voxel-size", type=values.number, metavar="PIXELS", help="in detector pixels (default: 1)")
    add("--cross-check", action="store_true", help="run both back ends, and report their difference")
    add("--no-repair", action="store_true", help="do not interpolate over isolated doubtful samples")


def _add_execution(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("large scans").add_argument
    add("--memory", type=values.size, metavar="SIZE", help="the most to use (default: 2GB)")
    add("--block-rows", type=values.count, metavar="N", help="the most rows in a block")
    add(
        "--scratch",
        type=values.path,
        metavar="DIR",
        help="where to restage compressed input (default: beside OUT)",
    )
    add("--resume", action="store_true", help="go on from the blocks that an earlier run finished")
    add("--scheduler", metavar="ADDRESS", help="run the blocks on the workers of this Dask scheduler")


def _run(namespace: argparse.Namespace) -> int:
    from ..pipeline.run import run

    slicing = {name: value for name in _SLICING if (value := getattr(namespace, name, None)) is not None}
    request = values.request_from(namespace, slicing=slicing)
    trusted = run(request, Execution(**values.given(Execution, namespace)), namespace.display)
    return 0 if trusted else DOUBTFUL
