"""What a beamline and a detector do to ideal slabs, (slabs, rows, angles, columns), on the device."""

import math
from itertools import product

import torch
from shapes import ANGLES, COLUMNS, ROWS, SHAPE

# The shapes of what differs from slab to slab, pixel to pixel, projection to projection and line to line.
SLAB, PIXEL, PROJECTION, LINE = (1, 1, 1), (ROWS, 1, COLUMNS), (1, ANGLES, 1), (ROWS, ANGLES, 1)


class Dice:
    """Random numbers for each slab of a batch."""

    def __init__(self, slabs):
        self.count, self.device = len(slabs), slabs.device

    def uniform(self, low=0.0, high=1.0, shape=SLAB):
        return low + (high - low) * torch.rand(self.count, *shape, device=self.device)

    def log_uniform(self, low, high):
        return self.uniform(math.log(low), math.log(high)).exp()

    def normal(self, shape):
        return torch.randn(self.count, *shape, device=self.device)

    def chance(self, share, shape=SLAB):
        return (self.uniform(shape=shape) < share).float()

    def band(self, axis, narrowest, widest):
        """1 in a run of adjacent rows, angles or columns."""
        size = SHAPE[axis - 1]
        places = torch.arange(size, device=self.device).view(-1, *[1] * (3 - axis))
        return (
            2 * (places - self.uniform(0.03, 0.97) * size).abs() < self.log_uniform(narrowest, widest)
        ).float()


def shifted(values, by, axis):
    size = values.shape[axis]
    return values.index_select(axis, (torch.arange(size, device=values.device) + by).clamp(0, size - 1))


def blurred(values, sigma, *axes, radius=2):
    taps = {by: torch.exp(-by * by / (2 * sigma**2 + 1e-6)) for by in range(-radius, radius + 1)}
    for axis in axes:
        values = sum(tap * shifted(values, by, axis) for by, tap in taps.items()) / sum(taps.values())
    return values


def curvature(values, *axes):
    return sum(shifted(values, 1, axis) + shifted(values, -1, axis) - 2 * values for axis in axes)


def upper_quantile(values, share):
    """The size that this share of each slab's values exceeds."""
    some = values.flatten(1)[:, ::13].abs()
    return some.topk(max(int(share * some.shape[1]), 1)).values[:, -1, None, None, None]


def _unit_peak(values):
    return values / (values.abs().amax((1, 2, 3), keepdim=True) + 1e-9)


def _unit_rms(values):
    return values / (values.square().mean((1, 2, 3), keepdim=True).sqrt() + 1e-9)


def measured(ideal):
    """The true slabs in periods, their valid samples, and the rows that the next one lies beside."""
    dice = Dice(ideal)
    values, growth = _through_the_optics(dice, ideal)
    scale = upper_quantile(curvature(values, 2, 3), 0.005) + 1e-3 * values.abs().amax((1, 2, 3), keepdim=True)
    sigma = scale * dice.log_uniform(0.004, 0.9) * dice.chance(0.95)
    values = values + sigma * _noise(dice, growth) + scale * _uneven_flat(dice)
    has_rows = dice.chance(0.8)
    period = _period(dice, values, has_rows)
    # A lone fault has no fold of its own, so the truth takes the one that is nearest to the rest.
    lone = _lone_faults(dice, values, scale, sigma) / period + _bad_clusters(dice)
    truth = values / period + lone - lone.round() + _stripes_and_lines(dice)
    truth = truth * (2 * dice.chance(0.93) - 1) + dice.uniform()
    truth = truth + dice.chance(0.8) * dice.uniform(-0.025, 0.025, SHAPE)
    is_last = torch.arange(ROWS, device=ideal.device)[:, None, None] == ROWS - 1
    invalid = _invalid(dice)
    truth = torch.where(invalid, truth.round(), truth).nan_to_num(0, 0, 0)
    return truth, (~invalid).float(), has_rows * dice.chance(0.96, (ROWS, 1, 1)) * ~is_last


def _through_the_optics(dice, lines):
    """Line integrals, or the counts that the object takes from the beam; and how their noise varies."""
    for axis in (1, 2, 3):
        lines = torch.where(dice.chance(0.5) > 0, lines.flip(axis), lines)
    lines = _unit_peak(lines) * dice.log_uniform(0.2, 4)
    is_unrelated = dice.chance(0.05) * dice.chance(0.5, (ROWS, 1, 1)) > 0
    lines = torch.where(is_unrelated, lines.roll(1, 0), lines)
    jitter = dice.chance(0.1) * dice.log_uniform(0.05, 2) * dice.normal(PROJECTION)
    places = (torch.arange(COLUMNS, device=lines.device) + jitter).clamp(0, COLUMNS - 1.001).expand_as(lines)
    lines = torch.lerp(lines.gather(3, places.long()), lines.gather(3, places.long() + 1), places.frac())
    lines = blurred(lines, dice.chance(0.55) * dice.log_uniform(0.3, 1.4), 1, 3, radius=3)
    scatter = dice.chance(0.5) * dice.log_uniform(0.002, 0.15)
    lines = -torch.log((1 - scatter) * torch.exp(-lines) + scatter)
    fringes = curvature(blurred(lines, dice.uniform(0.4, 1.4), 1, 3), 1, 3)
    lines = lines - dice.chance(0.3) * dice.log_uniform(0.2, 6) * fringes
    is_counts, beam = dice.chance(0.22) > 0, torch.exp(-lines.clamp(min=-0.5))
    growth = torch.where(
        is_counts, (beam + 0.01).sqrt(), torch.exp(lines.clamp(0, 5) * dice.uniform(0.2, 0.9))
    )
    growth = growth / (growth.amax((1, 2, 3), keepdim=True) * growth.mean((1, 2, 3), keepdim=True)).sqrt()
    return torch.where(is_counts, 1 - beam, lines), growth


def _noise(dice, growth):
    """Of photons, which a scintillator may spread; of the pixels' gains; and of a beam that flickers."""
    spread = blurred(dice.normal(SHAPE), dice.chance(0.6) * dice.uniform(0.4, 1.3), 1, 3)
    photons = _unit_rms(blurred(spread, dice.chance(0.2) * 0.5, 2)) + dice.uniform(0, 0.5) * dice.normal(
        SHAPE
    )
    gains = dice.normal(PIXEL) * torch.exp(dice.uniform(0, 0.8) * dice.normal(PIXEL))
    gains = _unit_rms(blurred(gains, dice.uniform(0.1, 1.3), 1, 3))
    gains = torch.where(dice.chance(0.25) > 0, gains[:, :1], gains) * dice.chance(0.7)
    flicker = _unit_rms(blurred(dice.normal(PROJECTION), dice.log_uniform(0.2, 4), 2, radius=4))
    return (
        growth * photons
        + gains * dice.log_uniform(0.1, 2) * growth ** dice.uniform()
        + flicker * dice.chance(0.45) * dice.log_uniform(0.05, 2)
    )


def _uneven_flat(dice):
    specks = blurred(dice.chance(0.002, PIXEL) * dice.normal(PIXEL), dice.uniform(0.7, 2.5), 1, 3, radius=5)
    ramp = torch.linspace(-1, 1, COLUMNS, device=dice.device) * (
        dice.normal(SLAB) + 0.1 * dice.normal(PROJECTION)
    )
    specks = _unit_peak(specks) * dice.chance(0.2) * dice.log_uniform(0.1, 2)
    return specks + ramp * dice.chance(0.3) * dice.log_uniform(0.02, 2)


def _lone_faults(dice, values, scale, sigma):
    """Pixels that are offset, noisy or barely answer to the beam, and bright spots."""
    errors = scale * dice.log_uniform(0.1, 3) * dice.normal(PIXEL)
    errors = errors + dice.chance(0.3, PIXEL) * 3 * sigma * dice.normal(SHAPE)
    errors = errors + dice.chance(0.3, PIXEL) * dice.uniform(shape=PIXEL) * (
        values.mean(2, keepdim=True) - values
    )
    pixels = dice.chance(0.45) * dice.chance(dice.log_uniform(5e-4, 8e-3), PIXEL) * errors
    spots = dice.chance(dice.log_uniform(3e-5, 5e-3), SHAPE) * dice.uniform(1e-3, 1, SHAPE).log()
    spots = blurred(spots * (2 * dice.chance(0.85, SHAPE) - 1), dice.uniform(0.1, 0.7), 1, 3)
    return pixels + dice.chance(0.4) * sigma * dice.log_uniform(2, 25) * spots


def _bad_clusters(dice):
    """Up to three pixels a side, each anywhere in the period."""
    is_bad = sum(dice.chance(0.6) * dice.band(1, 1, 3.5) * dice.band(3, 1.5, 3.5) for _ in range(4)).clamp(
        max=1
    )
    offsets = dice.uniform(-0.5, 0.5, PIXEL)
    return dice.chance(0.2) * is_bad * torch.where(dice.chance(0.5) > 0, offsets[:, :1], offsets)


def _stripes_and_lines(dice):
    """In periods: stripes several columns wide, and an offset for each line of each frame."""
    stripes = sum(dice.chance(0.5) * dice.band(3, 2, 9) * dice.normal(SLAB) for _ in range(3))
    lines = dice.chance(0.06) * dice.log_uniform(0.02, 0.25) * dice.normal(LINE)
    return dice.chance(0.1) * dice.log_uniform(0.1, 0.6) * stripes + lines


def _period(dice, values, has_rows):
    """Mostly between what the smallest steps unfold and what nothing can; sometimes beyond either."""
    across, along = values.diff(dim=3), values.diff(dim=2)
    easy = 2 * upper_quantile(across, 0.005) * (1 + dice.chance(0.12) * dice.uniform(0.5, 4))
    steepest = torch.maximum(upper_quantile(across, 0.001), upper_quantile(along, 0.001))
    period = torch.maximum(
        _shortest_period(values, has_rows) * 2 ** dice.uniform(0, 0.8), easy * 2 ** -dice.uniform(0.1, 2.9)
    )
    period = torch.maximum(period, steepest / dice.uniform(3, 7))
    return period * 2 ** -(dice.chance(0.07) * dice.uniform(0.3, 2)) + 1e-6


def _shortest_period(values, has_rows):
    """At which the best linear predictor from the true neighbours errs on 0.2% of the samples."""
    in_row = [(0, down, right) for down, right in product(range(-2, 3), repeat=2) if down or right]
    around = in_row + [(row, 0, right) for row, right in product((-1, 1), (-1, 0, 1))]

    def at(row, down, right):
        some = values[:, 1 + row : ROWS - 1 + row : 3, 2 + down : ANGLES - 2 + down : 2]
        return (some[..., 2 + right : COLUMNS - 2 + right] * (has_rows if row else 1)).flatten(1).double()

    known, wanted = torch.stack([at(*offset) for offset in around], -1), at(0, 0, 0)[..., None]
    normal = known.mT @ known
    normal = normal + (1e-9 * normal[:, :1, :1] + 1e-12) * torch.eye(len(around), device=values.device)
    errors = (
        (known @ torch.linalg.solve_ex(normal, known.mT @ wanted).result - wanted).abs().flatten(1).float()
    )
    return 2 * errors.topk(errors.shape[1] // 500).values[:, -1, None, None, None]


def _invalid(dice):
    """Dead pixels, scattered samples, lost projections, and gaps between modules or in a part of the turn."""
    pixels = dice.chance(0.12) * dice.chance(dice.log_uniform(1e-3, 0.03), PIXEL)
    samples = dice.chance(0.06) * dice.chance(dice.log_uniform(1e-3, 0.05), SHAPE)
    gap = dice.band(3, 1, 14) * torch.where(dice.chance(0.4) > 0, dice.band(2, 1, 30), 1)
    return pixels + samples + dice.chance(0.03) * dice.band(2, 1, 3) + dice.chance(0.09) * gap > 0
