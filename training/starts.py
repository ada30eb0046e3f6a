"""What the rounds start from in the training: results and tiles like those of the first pass."""

import math

import torch
from measuring import Dice, blurred, shifted
from shapes import ANGLES, COLUMNS
from torch.nn.functional import interpolate, max_pool2d

from tomopy_mrt.unfolding.methods.learned.design import TILE_SIDE
from tomopy_mrt.unfolding.methods.learned.tensors.least_squares import gradient, solve
from tomopy_mrt.unfolding.methods.learned.tensors.one_round import Slabs, fitted_to_data, less_whole


def start(truth, valid, linked):
    """The slabs, and the samples that the network is to look at."""
    dice, folded = Dice(truth), less_whole(truth)
    is_plain, result = dice.chance(0.3), _smallest_steps(dice, folded, valid, linked)
    chosen = torch.maximum(_tiles(dice, truth, valid, result), is_plain)
    return Slabs.starting_at(result, is_plain, folded, valid, linked), chosen


def usual(errors):
    return errors[..., ::3, ::3].flatten(2).median(2).values[..., None, None]


def _smallest_steps(dice, folded, valid, linked):
    """By reweighting, about the folds that the flow solver would find."""
    phase, width = 2 * math.pi * folded, dice.chance(0.5) * dice.uniform(0.5, 2)
    waves = torch.stack([phase.sin(), phase.cos()]) * valid
    waves = waves + dice.chance(0.6) * (waves.roll(-1, 2) * linked + (waves * linked).roll(1, 2)) * width / 2
    sines, cosines = blurred(waves, width, 3, 4, radius=1)
    is_smoothed = (torch.hypot(sines, cosines) > dice.uniform(0, 0.7)) | (valid == 0)
    guide = torch.where(is_smoothed, torch.atan2(sines, cosines) / (2 * math.pi), folded)
    steps = less_whole(gradient(guide))
    in_plane = torch.tensor([1.0, 1.0, 0.0], device=folded.device).view(3, 1, 1, 1, 1)
    smooth = solve(torch.zeros_like(guide), steps, in_plane.expand_as(steps), 1)
    for _ in range(2):
        costs = in_plane * (1.05 - 2 * steps.abs())
        smooth = solve(smooth, steps, costs * 0.02 / (0.02 + (gradient(smooth) - steps).abs()), 5)
    smooth = guide + (fitted_to_data(smooth, guide, valid) - guide).round()
    return folded + (smooth - folded).round()


def _tiles(dice, truth, valid, result):
    """All; or those around steep steps, some random ones, and those that hold a wrong step."""
    steep = (shifted(truth, 1, 3) - truth).abs() * valid > dice.uniform(0.25, 0.8)
    wrong = gradient(result - truth)[:2].abs().amax(0) > 0.5
    seeds = (steep | wrong).float().amax(1, keepdim=True)
    tiles = max_pool2d(max_pool2d(seeds, (5, 9), 1, (2, 4)), TILE_SIDE) > 0
    random = interpolate(dice.uniform(shape=(1, 4, 8)), tiles.shape[2:], mode="bilinear")
    tiles = tiles | (random < dice.chance(0.4) * dice.uniform(0.1, 0.7)) | (dice.chance(0.35) > 0)
    return interpolate(tiles.float(), (ANGLES, COLUMNS))
