"""Ideal slabs of bodies with rough outlines, shells, pores and foam walls, drawn on the device."""

import numpy as np
import torch
from objects import log_uniform
from shapes import ANGLES, COLUMNS, ROWS, random_angles
from torch.nn.functional import grid_sample

# The volume is twice as fine as the detector. Its random fields are periodic, and so somewhat deeper.
SIDE, DEPTH, FIELD_DEPTH = 2 * COLUMNS, 2 * ROWS, 3 * ROWS


class RandomVolume:
    def __init__(self, rng, device):
        self.rng, self.device = rng, device
        spacing = 1 if rng.random() < 0.8 else log_uniform(rng, 1, 4)
        self.x = torch.linspace(-1, 1, SIDE, device=device)
        self.y = self.x[:, None]
        self.z = (torch.arange(DEPTH, device=device)[:, None, None] - DEPTH / 2) * 2 * spacing / SIDE
        self.frequencies = (
            torch.fft.rfftfreq(SIDE, device=device),
            torch.fft.fftfreq(SIDE, device=device)[:, None],
            torch.fft.fftfreq(FIELD_DEPTH, spacing, device=device)[:, None, None],
        )

    def field(self, smallest, largest):
        """Of unit variance, with features of a size between the two."""
        rng, (kx, ky, kz) = self.rng, self.frequencies
        wide, tall = (log_uniform(rng, 0.3, 5) if rng.random() < 0.3 else 1 for _ in range(2))
        squares = ((kx * wide) ** 2 + ky**2 + (kz * tall) ** 2) * log_uniform(rng, smallest, largest) ** 2
        spectrum = torch.exp(-squares) if rng.random() < 0.6 else (1 + 4 * squares) ** -rng.uniform(1.4, 2.5)
        spectrum = spectrum * torch.randn(squares.shape, dtype=torch.cfloat, device=self.device)
        noise = torch.fft.irfftn(spectrum, (FIELD_DEPTH, SIDE, SIDE))[:DEPTH]
        return (noise - noise.mean()) / (noise.std() + 1e-20)

    def outline(self, radius, room):
        """Positive inside a rough body."""
        rng = self.rng
        centre, turn = room * rng.random() * np.exp(2j * np.pi * rng.random()), rng.uniform(0, np.pi)
        x, y = self.x - centre.real - rng.normal() * 0.2 * self.z, self.y - centre.imag
        long = x * np.cos(turn) + y * np.sin(turn)
        short = (y * np.cos(turn) - x * np.sin(turn)) / rng.choice([1, rng.uniform(0.4, 1)])
        height = (self.z + radius * rng.uniform(-0.95, 0.95)) * (rng.random() < 0.6)
        power = rng.choice([2, 2, 2, 3, 8])
        distance = sum(each.abs() ** power for each in (long, short, height)) ** (1 / power)
        roughness = log_uniform(rng, 0.002, 0.12) * self.field(20, 250)
        return 1 - distance / (radius * (1 if power == 2 else 0.8)) + roughness

    def textured(self, density):
        rng = self.rng
        for _ in range(rng.choice([0, 1, 1, 2, 3])):
            texture, kind = self.field(6, 150), rng.random()
            if kind < 0.25:
                density = density * torch.exp(texture * log_uniform(rng, 0.02, 0.6))
                continue
            level = (
                texture - rng.uniform(-0.8, 2.8)
                if kind < 0.75
                else log_uniform(rng, 0.05, 0.6) - texture.abs()
            )
            density = density + _inside(level) * (rng.choice([0, 1, log_uniform(rng, 0.3, 8)]) - density)
        return density

    def densities(self):
        rng, volume = self.rng, 0
        extent = rng.uniform(0.5, 0.97)
        for index in range(rng.choice([1, 1, 1, 2, 3, 5])):
            radius = extent * (log_uniform(rng, 0.08, 0.7) if index else rng.uniform(0.6, 1))
            level = self.outline(radius, extent - radius)
            body = core = _inside(level)
            filling = 1
            if rng.random() < 0.5:
                wall = log_uniform(rng, 0.015, 0.35) * (1 + rng.uniform(0, 0.4) * self.field(30, 200))
                core, filling = _inside(level - wall), rng.choice([0, rng.random(), log_uniform(rng, 0.3, 3)])
            density = (body - core + core * self.textured(filling)).clamp(min=0) * log_uniform(rng, 0.3, 3)
            volume = volume * (1 - body * (rng.random() < 0.5)) + density
        return volume * (self.x**2 + self.y**2 < 0.98)


def _inside(level):
    """The share of each voxel in which ``level`` is positive."""
    slope = sum(part**2 for part in torch.gradient(level)).sqrt()
    return (level / (slope + 1e-9) + 0.5).clamp(0, 1)


def textured_slab(rng, device):
    volume = RandomVolume(rng, device)
    theta = torch.tensor(random_angles(rng, COLUMNS), dtype=torch.float32, device=device)[:, None, None]
    x, y = volume.x, volume.y
    rays = torch.stack([x * theta.cos() - y * theta.sin(), x * theta.sin() + y * theta.cos()], -1)
    samples = grid_sample(volume.densities()[None], rays.flatten(0, 1)[None], align_corners=True)[0]
    scan = samples.unflatten(1, (ANGLES, SIDE)).sum(2).view(ROWS, 2, ANGLES, COLUMNS, 2).mean((1, 4))
    return scan / (scan.max() + 1e-9)
