"""Random scans with the faults of real ones. No measured data enters the training."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from objects import RAYS_A_PIXEL, Solid, add_can, add_plates, add_random_object, log_uniform
from scipy.ndimage import correlate1d, gaussian_filter, gaussian_filter1d, laplace


def random_geometry(rng, samples=None):
    """Angles and a width: a half or full turn, or as much of one as ``samples`` allows."""
    is_dense = samples is not None and rng.random() < 0.25
    columns = int(log_uniform(rng, 70, 260) if is_dense else log_uniform(rng, 90, 1300))
    speed = log_uniform(rng, 0.05, 0.8) if is_dense else log_uniform(rng, 0.6, 9)
    step = min(2 * speed / columns, np.pi / 40)
    turn = np.pi * rng.choice([1, 2])
    count = round(turn / step)
    theta = rng.uniform(0, np.pi) + np.arange(count) * turn / count
    return theta if samples is None else theta[: max(samples // columns, 44)], columns


def random_scan(rng, theta, columns, rows=1):
    """Line integrals, or the counts that an object takes from the beam, as (rows, angles, columns)."""
    is_closed_form = rng.random() < 0.1
    scan = _ideal_scan(rng, theta, columns, rows, is_closed_form)
    scan *= log_uniform(rng, 0.2, 4) / np.abs(scan).max()
    if is_closed_form and rng.random() < 0.6:
        return scan
    if rng.random() < 0.5:  # scatter and beam hardening
        scatter = log_uniform(rng, 0.002, 0.1)
        scan = -np.log((1 - scatter) * np.exp(-scan) + scatter)
    if rng.random() < 0.3:  # fringes of propagation
        blurred = gaussian_filter1d(scan, rng.uniform(0.5, 1.5), mode="nearest")
        scan -= log_uniform(rng, 0.2, 4) * correlate1d(blurred, [1, -2, 1], mode="nearest")
    # The noise of line integrals grows in the shadow, and that of counts is largest in the air.
    growth = np.exp(np.clip(scan, 0, None) * rng.uniform(0.3, 0.9))
    if rng.random() < 0.2:
        beam = np.exp(-np.clip(scan, -0.5, None))
        scan, growth = 1 - beam, np.sqrt(beam + 0.01)
    if rng.random() < 0.95:
        _add_faults(rng, scan, growth / np.sqrt(growth.max() * growth.mean()))
    return -scan if rng.random() < 0.04 else scan


def random_texture(rng, rows):
    """Fine texture that turns slowly, as on a binned detector with thousands of projections."""
    shape, across = (rows, rng.integers(400, 800), 48), rng.uniform(0.1, 0.8)
    texture = gaussian_filter(rng.normal(size=shape), (across, log_uniform(rng, 3, 16), across))
    texture /= texture.std()
    texture += rng.normal() * np.linspace(-1, 1, shape[2]) + log_uniform(rng, 0.01, 0.3) * rng.normal(
        size=shape[2]
    )
    return texture + log_uniform(rng, 0.01, 0.2) * rng.normal(size=shape)


def _ideal_scan(rng, theta, columns, rows, is_closed_form):
    truncated = rng.random() < 0.15
    radius = columns / 2 * (rng.uniform(1, 2) if truncated else rng.uniform(0.65, 0.96))
    shift = rng.uniform(-1, 1) * abs(columns / 2 - radius) * 0.7
    while True:
        solid, kind, turned = Solid(rng, radius, rows), rng.random(), theta
        if kind < 0.08:
            add_can(solid, rng, radius)
        elif kind < 0.18:  # turned so that a plate is seen edge on within these angles
            turned = theta - rng.choice(theta) + add_plates(solid, rng, radius) + np.pi / 2
            turned += rng.choice([0, 1]) * rng.random() * (theta[1] - theta[0])
        if kind > 0.14:
            add_random_object(solid, rng, radius)
        spacing = rng.choice([1, 1, 1, log_uniform(rng, 1, 6)])
        fine = np.array([solid.rays(turned, columns, spacing * (row - 1), shift) for row in range(rows)])
        if np.ptp(fine[rows // 2]) > 0:
            break
    if is_closed_form:
        return fine[..., 1::RAYS_A_PIXEL].copy()
    if rng.random() < 0.3:  # the axis wobbles
        wobble = rng.normal(size=(len(theta), 1)) * log_uniform(rng, 0.02, 0.4) * RAYS_A_PIXEL
        fine = fine + np.clip(wobble, -1.5, 1.5) * np.gradient(gaussian_filter1d(fine, 1.0), axis=2)
    if rng.random() < 0.85:
        fine = gaussian_filter1d(fine, RAYS_A_PIXEL * log_uniform(rng, 0.3, 2.2), mode="nearest")
    scan = fine.reshape(rows, len(theta), columns, RAYS_A_PIXEL).mean(axis=3)
    if rng.random() < 0.25:  # the scintillator's halo
        halo = rng.uniform(0.03, 0.3)
        scan += halo * (gaussian_filter1d(scan, log_uniform(rng, 2, 12), mode="nearest") - scan)
    if rng.random() < 0.2:  # turning during the exposure
        scan = gaussian_filter1d(scan, rng.uniform(0.35, 0.7), axis=1, mode="nearest")
    return scan


def _add_faults(rng, scan, growth):
    rows, angles, columns = scan.shape
    # Noise runs from negligible beside the object's own edges to dominant.
    scale = np.quantile(np.abs(laplace(scan[rows // 2])), 0.995) + 1e-3 * np.ptp(scan)
    sigma = scale * log_uniform(rng, 0.004, 0.35 if rows == 1 else 0.7)
    noise = rng.normal(size=scan.shape)
    if rng.random() < 0.6:
        blur = rng.uniform(0.4, 1.3)
        blurred = gaussian_filter(noise, (0.8 * blur, rng.choice([0, 0, 0, 0.5]), blur))
        noise = blurred / blurred.std() + rng.uniform(0, 0.5) * rng.normal(size=scan.shape)
    faults = sigma * growth * noise
    if rng.random() < 0.7:  # stripes, which the rows may share
        gains = rng.standard_t(rng.choice([3, 5, 30]), (rng.choice([1, rows, rows]), 1, columns))
        stripes = gaussian_filter1d(gains, rng.uniform(0.2, 1.3))
        faults += sigma * log_uniform(rng, 0.1, 1.5) * stripes * growth ** rng.random()
    if rng.random() < 0.4:
        for column in rng.integers(columns - 1, size=rng.integers(1, 4 * rows)):
            row = rng.integers(rows)
            error = _bad_pixel(rng, scan[row, :, column], scale, sigma)
            faults[row, :, column : column + 2] += np.outer(error, [1, rng.choice([0, rng.random()])])
    if rng.random() < 0.4:  # the beam drifts and flickers
        drift = gaussian_filter1d(rng.normal(size=angles), log_uniform(rng, 0.2, 20))
        faults += sigma * log_uniform(rng, 0.1, 2) * drift[:, None] / np.abs(drift).max()
    if rng.random() < 0.35:  # zingers, mostly bright
        hits = rng.random(scan.shape) < log_uniform(rng, 3e-5, 3e-3)
        sparks = hits * rng.exponential(size=hits.shape) * np.where(rng.random(hits.shape) < 0.85, -1, 1)
        spread = rng.uniform(0.1, 0.8)
        faults += sigma * log_uniform(rng, 2, 15) * gaussian_filter(sparks, (spread, 0, spread))
    if rng.random() < 0.05:  # a projection that is blank or out of place
        scan[:, rng.integers(angles)] = scan[:, rng.integers(angles)] * rng.choice([0, 1])
    scan += faults


def _bad_pixel(rng, line, scale, sigma):
    """The error of a pixel that is offset, wanders, flickers, or barely answers to the beam."""
    kind = rng.integers(4)
    offset = rng.normal() * scale * log_uniform(rng, 0.1, 1)
    if kind == 0:
        return offset + rng.normal() * log_uniform(rng, 0.01, 0.2) * line
    if kind == 1:
        wander = gaussian_filter1d(rng.normal(size=line.size), log_uniform(rng, 3, 30))
        return offset * wander / np.abs(wander).max()
    if kind == 2:
        return offset + sigma * rng.uniform(1, 4) * rng.normal(size=line.size)
    return (rng.choice(line) + offset - line) * log_uniform(rng, 0.1, 1)


def shortest_period(rng, sinogram):
    """The period at which the best linear predictor from 24 true neighbours errs on 0.1% of the samples."""
    windows = sliding_window_view(sinogram - sinogram.mean(), (5, 5))
    chosen = windows[tuple(rng.integers(size, size=12_000) for size in windows.shape[:2])].reshape(-1, 25)
    known, wanted = np.delete(chosen, 12, axis=1), chosen[:, 12]
    normal = known.T @ known
    weights = np.linalg.solve(normal + 1e-10 * np.trace(normal) * np.eye(24), known.T @ wanted)
    # Smooth data is predicted perfectly, but nothing finds steps of dozens of periods.
    steepest = max(np.quantile(np.abs(np.diff(sinogram, axis=axis)), 0.999) for axis in (0, 1))
    return max(2 * np.quantile(np.abs(known @ weights - wanted), 0.999), steepest / 5)
