"""Random objects and their exact projections, in units of the detector pixel."""

import numpy as np
from numba import njit

RAYS_PER_PIXEL = 3


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Projector:
    """Sums the projections of shapes on evenly spaced rays at ``first + spacing * index`` from the axis."""

    def __init__(self, theta, first, spacing, rays):
        self.sinogram = np.zeros((len(theta), rays))
        self.rays = (np.cos(theta), np.sin(theta), first, spacing)

    def ellipse(self, centre, a, b, turn, weight, smoothness=0.0):
        _add_ellipse(self.sinogram, *self.rays, centre.real, centre.imag, a, b, turn, weight, smoothness)

    def polygon(self, corners, weight):
        """``corners`` are complex and run anticlockwise."""
        _add_polygon(self.sinogram, *self.rays, corners.real.copy(), corners.imag.copy(), weight)


class Solid:
    """Takes a projector's place, and gives each shape a third dimension.

    Small ellipses become ellipsoids. The rest leans and tapers as one body, and may end among the rows.
    """

    def __init__(self, rng, radius, rows):
        self.rng, self.radius, self.rows, self.shapes = rng, radius, rows, []
        self.lean = log_uniform(rng, 0.01, 0.5) * np.exp(2j * np.pi * rng.random())
        self.taper = rng.choice([-1, 1]) * log_uniform(rng, 0.01, 0.5) / radius

    def ellipse(self, centre, a, b, turn, weight, smoothness=0.0):
        is_grain = max(a, b) < 0.3 * self.radius
        depth = max(a, 1.5) if is_grain else np.inf
        middle = self.rng.uniform(-0.5, 0.5) * (self.rows + depth) if is_grain else 0

        def draw(projector, height, place):
            if (inside := 1 - ((height - middle) / depth) ** 2) > 0:
                size = inside**0.5 * (1 + self.taper * height)
                projector.ellipse(place(centre), a * size, b * size, turn, weight, smoothness)

        self.shapes.append(draw)

    def polygon(self, corners, weight):
        self.shapes.append(lambda projector, _, place: projector.polygon(place(corners), weight))

    def rays(self, theta, columns, height, shift=0.0):
        """The projections at one height, with ``RAYS_PER_PIXEL`` rays for each pixel."""
        projector = Projector(theta, shift - columns / 2, 1 / RAYS_PER_PIXEL, columns * RAYS_PER_PIXEL)
        for draw in self.shapes:
            draw(projector, height, lambda point: point * (1 + self.taper * height) + self.lean * height)
        return projector.sinogram

    def project(self, theta, columns, height):
        return self.rays(theta, columns, height).reshape(len(theta), columns, RAYS_PER_PIXEL).mean(axis=2)


@njit(cache=True, fastmath=True)
def _add_ellipse(sinogram, cos, sin, first, spacing, x, y, a, b, turn, weight, smoothness):
    for angle in range(len(cos)):
        along = cos[angle] * np.cos(turn) + sin[angle] * np.sin(turn)
        half = np.sqrt(a * a * along**2 + b * b * (1 - along**2))
        middle = x * cos[angle] + y * sin[angle] - first
        low, high = int(np.ceil((middle - half) / spacing)), int(np.floor((middle + half) / spacing))
        for ray in range(max(low, 0), min(high + 1, sinogram.shape[1])):
            depth = max(1 - ((ray * spacing - middle) / half) ** 2, 0.0)
            profile = depth ** (smoothness + 0.5) if smoothness else np.sqrt(depth)
            sinogram[angle, ray] += 2 * weight * a * b / half * profile


@njit(cache=True, fastmath=True)
def _add_polygon(sinogram, cos, sin, first, spacing, x, y, weight):
    """A chord is the depth at which the ray leaves, less the depth at which it enters."""
    for angle in range(len(cos)):
        across = (x * cos[angle] + y * sin[angle] - first) / spacing
        depth = y * cos[angle] - x * sin[angle]
        for end in range(len(x)):
            start = end - 1
            run = across[end] - across[start]
            low, high = min(across[start], across[end]), max(across[start], across[end])
            for ray in range(max(int(np.ceil(low)), 0), min(int(np.ceil(high)), sinogram.shape[1])):
                crossing = depth[start] + (depth[end] - depth[start]) * (ray - across[start]) / run
                sinogram[angle, ray] -= weight * np.sign(run) * crossing


def add_random_object(projector, rng, radius):
    """Bodies, solid or hollow, with inclusions and sometimes a container, within ``radius`` of the axis."""
    count = rng.choice([1, 1, 1, 1, 1, 2, 3, 5, 12])
    if rng.random() < 0.12:  # a core or a capillary, which looks the same from every angle
        offset = radius * log_uniform(rng, 0.001, 0.05)
        _add_body(projector, rng, offset * _direction(rng), radius - offset, 1.0, is_round=True)
        count = 0
    for index in range(count):
        large = index == 0 and rng.random() < 0.75
        size = radius * (rng.uniform(0.6, 0.99) if large else log_uniform(rng, 0.05, 0.6))
        offset = (radius - size) * (rng.random() if rng.random() < 0.8 else log_uniform(rng, 0.002, 0.2))
        weight = log_uniform(rng, 0.3, 3) * (radius / size) ** rng.random()
        _add_body(projector, rng, offset * _direction(rng), size, weight)
    if rng.random() < 0.15:
        centre, weight = 0.02 * radius * rng.random() * _direction(rng), log_uniform(rng, 0.05, 2)
        inner = radius * (1 - log_uniform(rng, 0.01, 0.2))
        projector.ellipse(centre, radius, radius, 0, weight)
        projector.ellipse(centre, inner, inner, 0, -weight)


def add_plates(projector, rng, radius):
    """Plates or foils, which are many times denser when seen edge on."""
    turn = rng.uniform(0, np.pi)
    for _ in range(rng.choice([1, 1, 2, 4])):
        length, thickness = radius * rng.uniform(0.3, 0.8), log_uniform(rng, 0.3, 6)
        corners = length * np.array([-1, 1, 1, -1]) + 1j * thickness * np.array([-1, -1, 1, 1])
        place = (radius - length) * np.sqrt(rng.random()) * _direction(rng)
        tilt = turn + rng.choice([0, 1]) * rng.normal()
        projector.polygon(place + corners * np.exp(1j * tilt), log_uniform(rng, 1, 10))
    return turn


def add_can(projector, rng, radius):
    """A thin wall, near the axis or on it, around layers, a filling or nothing."""
    centre = radius * rng.choice([0, 0.01, 0.08]) * rng.random() * _direction(rng)
    outer, weight = radius - abs(centre), log_uniform(rng, 2, 12)
    inner = outer - log_uniform(rng, 0.7, 0.08 * radius + 1)
    rings = [(outer, weight), (inner, rng.choice([0, rng.random()]) - weight)]
    if rng.random() < 0.5:
        layers = rng.integers(4, 20)
        for size in np.linspace(0.2, 0.92, layers) * inner:
            rings += [(size, 1), (size - 0.36 * inner / layers, -1)]
    for size, density in rings:
        projector.ellipse(centre, size, size, 0, density)


def add_round_body(projector, rng, radius):
    """A pin, or a tube that is empty or filled, on the axis or within a few pixels of it."""
    centre = rng.choice([0, log_uniform(rng, 0.05, 4)]) * _direction(rng)
    outer = radius * rng.uniform(0.3, 1)
    projector.ellipse(centre, outer, outer, 0, 1)
    if rng.random() < 0.65:
        inner = outer * (1 - log_uniform(rng, 0.015, 0.5))
        projector.ellipse(centre, inner, inner, 0, rng.choice([0, rng.uniform(0, 0.9)]) - 1)


def _add_body(projector, rng, centre, size, weight, is_round=False):
    draw = _random_shape(projector, rng, centre, size, is_round)
    draw(1.0, weight)
    filling = 1.0
    if rng.random() < 0.35:
        filling = rng.choice([0.0, rng.uniform(0, 0.8)])
        draw(1 - log_uniform(rng, 0.02, 0.4), (filling - 1) * weight)
    if rng.random() < 0.35:
        contrast = -filling if filling and rng.random() < 0.55 else log_uniform(rng, 0.2, 3)
        _add_sheets(projector, rng, centre, size, weight * contrast)
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        grain = log_uniform(rng, 1.0, max(0.35 * size, 1.1))
        count = int(min(log_uniform(rng, 0.02, 0.7) * (size / grain) ** 2 + 1, 1200))
        contrast = -filling if filling and rng.random() < 0.4 else log_uniform(rng, 0.05, 3)
        shaped = count < 30
        for _ in range(count):
            place = centre + 0.8 * max(size - grain, 0) * np.sqrt(rng.random()) * _direction(rng)
            a = grain * rng.uniform(0.5, 1.3)
            if shaped:
                _random_shape(projector, rng, place, a)(1.0, weight * contrast)
            else:
                projector.ellipse(place, a, a * rng.uniform(0.3, 1), rng.uniform(0, np.pi), weight * contrast)


def _add_sheets(projector, rng, centre, size, weight):
    """Cracks, plates or layers: faint from most directions, and sharp from one."""
    parallel, turn = rng.random() < 0.4, rng.uniform(0, np.pi)
    for _ in range(int(log_uniform(rng, 1, 25))):
        length, thickness = size * log_uniform(rng, 0.1, 0.75), log_uniform(rng, 0.3, 4)
        place = centre + (0.85 * size - length) * np.sqrt(rng.random()) * _direction(rng)
        tilt = turn + rng.normal() * (0.08 if parallel else 3)
        if rng.random() < 0.5:
            projector.ellipse(place, length, thickness, tilt, weight)
        else:
            along = np.linspace(-1, 1, 12)
            line = length * (along + 1j * rng.normal() * 0.15 * along**2)
            outline = np.concatenate([line - 1j * thickness / 2, line[::-1] + 1j * thickness / 2])
            projector.polygon(place + outline * np.exp(1j * tilt), weight)


def _random_shape(projector, rng, centre, size, is_round=False):
    """A function that draws the shape, scaled about its centre, with a weight."""
    kind, turn = rng.random(), rng.uniform(0, np.pi)
    aspect = rng.choice([1.0, rng.uniform(0.6, 1), log_uniform(rng, 0.1, 1)], p=[0.35, 0.45, 0.2])
    if is_round:
        kind, aspect = 0.25, 1.0
    if kind < 0.5:
        smoothness = rng.uniform(0.2, 2.5) if kind < 0.05 else 0.0
        return lambda scale, weight: projector.ellipse(
            centre, scale * size, scale * size * aspect, turn, weight, smoothness
        )
    if kind < 0.68:
        sides = rng.choice([3, 4, 4, 4, 5, 6, 8])
        corners = np.exp(
            2j * np.pi * (np.arange(sides) + 0.5 + rng.choice([0, 0.7]) * rng.random(sides)) / sides
        )
    else:
        orders = np.arange(1, 65)
        waves = (rng.normal(size=64) + 1j * rng.normal(size=64)) / (orders + 2) ** rng.uniform(1, 2.8)
        ripple = np.fft.irfft(np.append(0, waves), 192)
        radii = np.exp(ripple / ripple.std() * log_uniform(rng, 0.015, 0.3))
        corners = radii / radii.max() * np.exp(2j * np.pi * np.arange(192) / 192)
    corners = size * (corners.real + 1j * aspect * corners.imag) * np.exp(1j * turn)
    return lambda scale, weight: projector.polygon(centre + scale * corners, weight)


def _direction(rng):
    return np.exp(2j * np.pi * rng.random())
