"""A plan from start to end, for the command and for Python."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.arguments import nonnegative_number
from ...core.errors import InputError, InputWarning, UnfoldWarning
from ...core.findings import collected
from ...pipeline.caller import Caller, keywords_of
from ...pipeline.chain import first_setup
from ...pipeline.contents import Content
from ...pipeline.display import Display, showing_findings
from ...pipeline.source import Input, open_input
from ...pipeline.stages.axis_choice import estimate_axis
from ...pipeline.stages.first_stage import FirstStage, Normalize
from ...pipeline.stages.stage import Setup
from ...unfolding.methods.table import METHODS, WHOLE_FOLD_METHODS, Method
from ..plot_file import check_plot
from .detectors import Detector, ModuloDetector, PhaseDetector, WrappingCounter
from .gain import compare_slices
from .ladder import Ladder, Outcome, depth_of
from .picture import draw_slices
from .request import PLAN_KEYWORDS, PlanRequest
from .result import Plan
from .slabs import TriedRows, select_slabs

# In rungs below the usable reach. Rows that were not tried may be harder.
_MARGIN, _MARGIN_FOR_UNTRIED_ROWS = 1, 2


def plan_file(source: str | os.PathLike[str], *, progress: bool = False, **options: Any) -> Plan:
    """Say whether to fold a sample and how far, from an ordinary scan of it, as ``tomopy-mrt plan`` does.

    Slabs of adjacent rows, the steepest among them, are folded and unfolded to find the usable reach: the
    deepest folding that leaves at most 0.1% of the samples wrong and 90% of the rows trusted. The
    recommendation keeps a margin below it.

    Parameters
    ----------
    source
        A scan that is not folded: raw counts, line integrals or unwrapped phase.
    progress
        Show progress and the verdict on standard error. Otherwise nothing is printed.
    **options
        The command's flags with underscores. ``detector_bits=12`` plans the threshold of a modulo detector,
        ``counter_bits=`` the exposure of a counter, and ``phase=True`` the strength of a phase object.
        ``method`` is anything that `unfold` takes, but ``"omp"``. ``output`` names a picture to draw.

    Returns
    -------
    object
        With ``summary()``, the verdict in words, and these attributes. Those that do not apply are None,
        and so is the recommendation if no setting held.

        - ``threshold``; or ``exposure``, over the scan's, with the mean ``flat_level``; or ``phase_scale``,
          over the scan's phase, with the steep ``phase_step`` in radians: the recommendation.
        - ``compression`` and ``reach``: that setting and the usable reach, as the ``span`` of the data, or
          a counter's mean flat, over the period.
        - ``reach_with_reference``: the usable reach if an earlier scan of the unchanged sample is at hand.
        - ``wrong_share`` and ``trusted_share``: of samples and of rows, estimated from the ``rows`` tried.
        - ``pays``, ``gained_bits`` and ``photon_gain``: against an ordinary detector of the same ``bits``.
        - ``slice_noise``: an RMS for each of ``"scan"``, ``"ordinary"`` and ``"folded"``.
        - ``methods``: for each that was asked for, the least thresholds with none and with 0.1% wrong.
        - ``kind``, which is ``"line integrals"``, ``"counts"`` or ``"phase"``; the picture's ``path``; and
          the ``notes`` that the command would have printed.

    Raises
    ------
    InputError
        If an option or the scan cannot be used.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, tomopy_mrt as mrt
    >>> lines = np.tile(np.pad(np.hanning(60), 10), (60, 1, 1))
    >>> with tempfile.TemporaryDirectory() as name:
    ...     np.save(scan := pathlib.Path(name, "scan.npy"), lines)
    ...     plan = mrt.plan_file(scan, line_integrals=True, angle_range=(0, 177), detector_bits=8)
    >>> plan.pays, plan.threshold < 0.1
    (True, True)
    """
    if "bits" in options:
        raise InputError(
            "a plan takes an ordinary scan: state `detector_bits=` or `counter_bits=`, not `bits`"
        )
    request = PlanRequest.of(source, keywords_of(options, PLAN_KEYWORDS))
    caller = Caller(progress, request.options.chosen)
    with caller.progress("Working", 0, ""), showing_findings(caller):
        return replace(make_plan(request, caller), notes=caller.notes)


def make_plan(request: PlanRequest, display: Display) -> Plan:
    options, held = request.options, _VerdictFirst(display)
    with open_input(options, held) as source:
        _check(request, source)
        setup, stage = first_setup(source)
        with warnings.catch_warnings(), collected():
            # Going too far is the purpose here, and the truth shows when.
            for category in (UnfoldWarning, InputWarning):
                warnings.simplefilter("ignore", category)
            warnings.filterwarnings("ignore", "All-NaN", RuntimeWarning)
            plan = _search_and_compare(request, setup, stage)
    for text in (plan.summary(), *held.texts, *([f"Wrote {plan.path}."] if plan.path else ())):
        display.say(text)
    return plan


class _VerdictFirst:
    """Holds back what is said of the scan, so that the verdict is the first line."""

    def __init__(self, display: Display) -> None:
        self.texts: list[str] = []
        self._display = display

    def say(self, text: str) -> None:
        self.texts.append(text)

    def warn(self, text: str) -> None:
        self._display.warn(text)

    def progress(self, label: str, total: int, unit: str) -> Any:
        return self._display.progress(label, total, unit)


def _check(request: PlanRequest, source: Input) -> None:
    options = source.options
    is_plain = not (options.counter_bits or source.is_phase)
    choices = [name for name in METHODS if name != "omp"] if is_plain else WHOLE_FOLD_METHODS
    for method in (request.method, *request.methods):
        Method.validated(method, None, choices=choices)
    nonnegative_number("noise", options.noise)
    if options.output:
        check_plot(Path(options.output), source.scan, options.overwrite)
    if options.counter_bits and (source.content is not Content.COUNTS or options.flat_level is not None):
        raise InputError(f"`counter_bits` takes raw counts with flats, which {options.source} lacks")


def _search_and_compare(request: PlanRequest, setup: Setup, stage: FirstStage) -> Plan:
    source, options, display = setup.source, request.options, setup.source.display
    with display.progress("Choosing the rows", 1, "step") as advance:
        selection = select_slabs(source, stage, request.sample_rows)
        advance(1)
    detector, plan = _detector(request, source, stage, selection)
    ladder = Ladder(detector, selection, request.method, display)
    reach, found = ladder.usable_reach(), None
    margin = _MARGIN if selection.has_all_rows else _MARGIN_FOR_UNTRIED_ROWS
    if reach is not None and (confirmed := ladder.confirmed(reach - margin)):
        rung, outcome, recovery = confirmed
        # The reach ends at the first failure, which the search may have stepped over.
        if rung < reach - margin and (confirmed := ladder.confirmed(rung - _MARGIN)):
            reach, (rung, outcome, recovery) = rung, confirmed
        found = depth_of(rung), recovery
        plan = replace(
            _with_setting(plan, detector, selection, depth_of(rung)),
            reach=depth_of(reach),
            wrong_share=outcome.wrong,
            trusted_share=1 - outcome.doubtful,
        )
    if Method.validated(request.method, None).is_learned:
        # Beyond its reach a row is unfolded twice, with the reference and without, and both times slowly.
        guided = detector.with_reference(2 * (plan.reach or detector.likely_depth), plan.reach or 0)
        best = Ladder(guided, selection.for_rough_trials(), request.method, display).highest(
            Outcome.is_usable
        )
        plan = replace(plan, reach_with_reference=plan.reach if best is None else depth_of(best))
    for name in request.methods:
        other = Ladder(detector, selection, name, display)
        exact, right = (other.highest(holds) for holds in (Outcome.is_exact, Outcome.is_right))
        plan.methods[name] = _threshold(plan, exact), _threshold(plan, right)

    row = selection.whole.rows[selection.shown]
    center = float((source.axis or estimate_axis(setup)).at([row])[0])
    with display.progress("Reconstructing", 1, "step") as advance:
        slices = compare_slices(selection, detector, found, center, options.ncore)
        advance(1)
    plan = replace(plan, slice_noise={name: each.noise for name, each in slices.items()})
    if options.output:
        draw_slices(plan, slices, row, path := Path(options.output))
        plan = replace(plan, path=path)
    return plan


def _detector(
    request: PlanRequest, source: Input, stage: FirstStage, selection: TriedRows
) -> tuple[Detector, Plan]:
    """With a plan that recommends nothing yet."""
    options, facts = source.options, (selection.high - selection.low, selection.rows)
    if options.counter_bits:
        assert isinstance(stage, Normalize)
        return WrappingCounter(source, selection, stage), Plan("counts", options.counter_bits, *facts)
    if source.is_phase:
        return PhaseDetector(source, selection, None, options.noise), Plan("phase", None, *facts)
    bits = request.detector_bits
    return ModuloDetector(source, selection, bits, options.noise), Plan("line integrals", bits, *facts)


def _threshold(plan: Plan, rung: int | None) -> float | None:
    return None if rung is None else plan.span / (2 * depth_of(rung))


def _with_setting(plan: Plan, detector: Detector, selection: TriedRows, depth: float) -> Plan:
    plan = replace(plan, compression=depth)
    if isinstance(detector, WrappingCounter):
        ordinary, exposure = detector.exposures(depth)
        return replace(
            plan, exposure=exposure, flat_level=depth * detector.period, photon_gain=exposure / ordinary
        )
    assert isinstance(detector, ModuloDetector)
    if plan.kind == "phase":
        scale = math.pi / detector.threshold(depth)
        return replace(plan, phase_scale=scale, phase_step=scale * selection.step)
    return replace(plan, threshold=detector.threshold(depth))
