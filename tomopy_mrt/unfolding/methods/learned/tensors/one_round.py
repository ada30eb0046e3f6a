"""One round: the network corrects the steps, and a solve adds them up. Arrays are as in least_squares.py."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from ..design import CLASSES, HALF_WEIGHT_VARIANCE, LARGEST_CORRECTION, STEADY_EDGES, TILE_SIDE, WRONG
from ..row_links import row_weights
from .least_squares import differences, gradient, solve
from .unet import UNet

_TURN = 2 * math.pi


class Slabs(NamedTuple):
    """Groups of rows between two rounds.

    ``folded`` is 0 where ``valid`` is. ``linked`` is 1 for a row that the next one lies beside. ``steps`` and
    their ``variance`` are what is expected within the rows, and ``smooth`` is their sum. ``is_first`` is 1
    until the network has judged them. ``links`` weigh the steps to the next row.
    """

    folded: Tensor
    valid: Tensor
    linked: Tensor
    steps: Tensor
    variance: Tensor
    smooth: Tensor
    is_first: Tensor
    links: Tensor
    # Where columns were left out: the share of a line's mean that each stands for, and what that misses.
    shares: Tensor
    rest: Tensor
    # As in `Bands`.
    parts: Tensor | None
    band_weights: Tensor | None = None

    @classmethod
    def starting_at(
        cls,
        start: Tensor,
        is_plain: Tensor,
        folded: Tensor,
        valid: Tensor,
        linked: Tensor,
        parts: Tensor | None = None,
    ) -> Slabs:
        """A slab that ``is_plain`` starts from the sum of its smallest steps instead."""
        steps = gradient(start)
        if is_plain.any():
            in_plane = folded.new_tensor([1, 1, 0]).view(3, 1, 1, 1, 1).expand_as(steps)
            summed = solve(torch.zeros_like(start), smallest := less_whole(gradient(folded)), in_plane, 1)
            steps = torch.where(is_plain > 0, smallest, steps)
            start = torch.where(is_plain > 0, fitted_to_data(summed, folded, valid, parts), start)
        arrays = zip(folded.cpu().numpy(), (valid > 0).cpu().numpy(), strict=True)
        links = torch.stack([folded.new_tensor(row_weights(*each)) for each in arrays]) * linked
        state = steps[:2], torch.zeros_like(steps[:2]), start, torch.ones_like(is_plain)
        lines = folded.new_tensor(1 / folded.shape[3]), folded.new_tensor(0)
        return cls(folded, valid, linked, *state, links, *lines, parts)


class Judgement(NamedTuple):
    """``corrections`` are log-probabilities, for the ``nearest`` steps, and ``wrong`` is log-odds."""

    corrections: list[Tensor]
    nearest: Tensor
    wrong: Tensor
    steps: Tensor
    variance: Tensor


def less_whole(values: Tensor) -> Tensor:
    return values - values.round()


def levelled(slabs: Slabs) -> Slabs:
    """With the whole periods between adjacent rows taken out."""
    rises, steadiness = differences(slabs.smooth, 2), _steadiness(slabs.folded)
    inside, at_edges = (part.flatten(2).median(2).values for part in (rises[..., ::3, ::3], _edges(rises)))
    is_air = torch.minimum(steadiness, steadiness.roll(-1, 1))[..., 0, 0] > STEADY_EDGES
    folds = torch.where(is_air, at_edges, inside).round()
    return slabs._replace(smooth=slabs.smooth - (folds.cumsum(1) - folds)[..., None, None])


def judge(network: UNet, slabs: Slabs, chosen: Tensor) -> Judgement:
    """``slabs`` are `levelled`. The steps that leave samples which are not ``chosen`` stay as they are."""
    folded_steps = less_whole(gradient(slabs.folded)[:2])
    nearest = folded_steps + (slabs.steps - folded_steps).round()
    features = describe(slabs, nearest).flatten(0, 1).permute(0, 3, 1, 2)
    with torch.autocast(features.device.type, torch.bfloat16, enabled=features.is_cuda):
        outputs = network(
            features,
            slabs.linked.flatten(0, 1)[:, None],
            chosen.expand_as(slabs.folded).flatten(0, 1)[:, None],
        )
    outputs = outputs.float().permute(0, 2, 3, 1).unflatten(0, slabs.folded.shape[:2])
    logs = [outputs[..., each * CLASSES : (each + 1) * CLASSES].log_softmax(-1) for each in range(2)]
    folds = torch.arange(CLASSES, device=outputs.device) - LARGEST_CORRECTION
    mean, square = (torch.stack([(log.detach().exp() * folds**n).sum(-1) for log in logs]) for n in (1, 2))
    steps = torch.where(chosen > 0, nearest + mean, slabs.steps)
    variance = torch.where(chosen > 0, (square - mean**2).clamp(min=0), slabs.variance)
    return Judgement(logs, nearest, outputs[..., WRONG], steps, variance)


def advance(slabs: Slabs, steps: Tensor, variance: Tensor, iterations: int) -> Slabs:
    weights = HALF_WEIGHT_VARIANCE / (HALF_WEIGHT_VARIANCE + variance)
    if slabs.band_weights is not None:
        pooled = gradient(slabs.smooth)[:2]
        pooled[0] += (steps[0] - pooled[0]).mean(2, keepdim=True)
        steps, weights = torch.where(slabs.band_weights < 1, pooled, steps), weights * slabs.band_weights
    all_steps, all_weights = (
        torch.cat([steps, _row_steps(slabs)[None]]),
        torch.cat([weights, slabs.links[None]]),
    )
    smooth = fitted_to_data(
        solve(slabs.smooth, all_steps, all_weights, iterations), slabs.folded, slabs.valid, slabs.parts
    )
    return slabs._replace(steps=steps, variance=variance, smooth=smooth, is_first=0 * slabs.is_first)


def _row_steps(slabs: Slabs) -> Tensor:
    """The present steps to the next row, less the whole periods by which a tile's lie from the smallest."""
    smallest = less_whole(differences(slabs.folded, 2))
    periods = (differences(slabs.smooth, 2) - smallest).round()
    usual = avg_pool2d(periods, TILE_SIDE, ceil_mode=True).round()
    usual = usual.repeat_interleave(TILE_SIDE, 2).repeat_interleave(TILE_SIDE, 3)
    return smallest + periods - usual[..., : periods.shape[2], : periods.shape[3]]


def fitted_to_data(smooth: Tensor, folded: Tensor, valid: Tensor, parts: Tensor | None = None) -> Tensor:
    """Steps leave the constant of each part of a row open; the data fixes it, up to whole periods."""
    parts = smooth.new_ones(smooth.shape[3], 1) if parts is None else parts
    sines, cosines = (wave.mean(2, keepdim=True) @ parts for wave in _phasor(folded - smooth, valid))
    return smooth + torch.atan2(sines, cosines) / _TURN @ parts.T


def describe(slabs: Slabs, nearest: Tensor) -> Tensor:
    """The network's inputs, along a last axis. features.py explains them."""
    folded, smooth, valid, linked = slabs.folded, slabs.smooth, slabs.valid, slabs.linked
    raw, slopes, misfit, air = gradient(folded), gradient(smooth), folded - smooth, _steadiness(folded)
    rise, to_next = slopes[2].clamp(-4, 4) * linked, _phasor(raw[2], linked * valid * valid.roll(-1, 1))
    to_rows = [*to_next, *(part.roll(1, 1) for part in to_next)]
    height = smooth - _edges(smooth).mean((2, 3), keepdim=True)
    means = (smooth * slabs.shares).sum(3, keepdim=True) + slabs.rest
    excess = means - means.mean(2, keepdim=True)
    planes = [
        *_phasor(folded, valid),
        2 * less_whole(misfit),
        torch.cos(_TURN * misfit) * valid,
        *torch.sin(_TURN * raw[:2]),
        *torch.cos(_TURN * raw[:2]),
        *1.5 * nearest.clamp(-10, 10),
        *2 * (slabs.steps - nearest),
        *2 * slabs.variance.sqrt(),
        *(2 * (slopes[:2] - slabs.steps)).clamp(-4, 4),
        rise,
        -rise.roll(1, 1),
        *to_rows,
        2 * less_whole(raw[0] - raw[0].roll(1, 3)),
        2 * less_whole(raw[1] - raw[1].roll(1, 2)),
        2 * less_whole(differences(raw[0], 1)),
        air * torch.asinh(height) / 2,
        air * (4 * excess).clamp(-3, 3),
        air * (smooth[..., -1:] - smooth[..., :1]).clamp(-3, 3),
        air,
        slabs.is_first,
        valid,
        (differences(nearest[0], 1) - differences(nearest[1], 0)).clamp(-2, 2),
    ]
    return torch.stack([plane.expand_as(folded) for plane in planes], -1)


def _phasor(turns: Tensor, weight: Tensor | int) -> tuple[Tensor, Tensor]:
    return torch.sin(_TURN * turns) * weight, torch.cos(_TURN * turns) * weight


def _edges(values: Tensor) -> Tensor:
    return torch.cat([values[..., :2], values[..., -2:]], -1)


def _steadiness(folded: Tensor) -> Tensor:
    """Near 1 if both edges keep one value, as air does."""
    return torch.hypot(*(part.mean((2, 3), keepdim=True) for part in _phasor(_edges(folded), 1)))
