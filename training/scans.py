"""Random scans with the faults of real ones. No measured data enters the training."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from objects import Projector, add_random_object, log_uniform
from scipy.ndimage import correlate1d, gaussian_filter, gaussian_filter1d, laplace

RAYS_A_PIXEL = 3


def random_geometry(rng, samples=None):
    """Angles and a width: a half or full turn, or as much of one as ``samples`` allows."""
    columns = int(log_uniform(rng, 90, 1300))
    speed = (
        log_uniform(rng, 0.6, 9) if rng.random() < 0.92 or samples is None else log_uniform(rng, 0.05, 0.6)
    )
    step = min(2 * speed / columns, np.pi / 40)
    turn = np.pi * rng.choice([1, 2])
    count = round(turn / step)
    theta = rng.uniform(0, np.pi) + np.arange(count) * turn / count
    return theta if samples is None else theta[: max(samples // columns, 44)], columns


def random_scan(rng, theta, columns):
    """Line integrals, (angles, columns)."""
    is_closed_form = rng.random() < 0.14
    sinogram = _ideal_scan(rng, theta, columns, is_closed_form)
    depth = log_uniform(rng, 0.2, 4)
    sinogram *= depth / np.abs(sinogram).max()
    if is_closed_form and rng.random() < 0.6:
        return sinogram
    if rng.random() < 0.5:  # scatter and beam hardening
        scatter = log_uniform(rng, 0.002, 0.1)
        sinogram = -np.log((1 - scatter) * np.exp(-sinogram) + scatter)
    if rng.random() < 0.3:  # fringes of propagation
        blurred = gaussian_filter1d(sinogram, rng.uniform(0.5, 1.5), mode="nearest")
        sinogram -= log_uniform(rng, 0.2, 4) * correlate1d(blurred, [1, -2, 1], mode="nearest")
    if rng.random() < 0.95:
        _add_faults(rng, sinogram)
    return -sinogram if rng.random() < 0.05 else sinogram


def _ideal_scan(rng, theta, columns, is_closed_form):
    truncated = rng.random() < 0.15
    radius = columns / 2 * (rng.uniform(1, 2) if truncated else rng.uniform(0.65, 0.96))
    shift = rng.uniform(-1, 1) * abs(columns / 2 - radius) * 0.7
    while True:
        projector = Projector(theta, shift - columns / 2, 1 / RAYS_A_PIXEL, columns * RAYS_A_PIXEL)
        add_random_object(projector, rng, radius)
        if np.ptp(projector.sinogram) > 0:
            break
    fine = projector.sinogram
    if is_closed_form:
        return fine[:, 1::RAYS_A_PIXEL].copy()
    if rng.random() < 0.3:  # the axis wobbles
        wobble = rng.normal(size=(len(theta), 1)) * log_uniform(rng, 0.02, 0.4) * RAYS_A_PIXEL
        fine = fine + np.clip(wobble, -1.5, 1.5) * np.gradient(gaussian_filter1d(fine, 1.0), axis=1)
    if rng.random() < 0.85:
        fine = gaussian_filter1d(fine, RAYS_A_PIXEL * log_uniform(rng, 0.3, 2.2), mode="nearest")
    sinogram = fine.reshape(len(theta), columns, RAYS_A_PIXEL).mean(axis=2)
    if rng.random() < 0.25:  # the scintillator's halo
        halo = rng.uniform(0.03, 0.3)
        sinogram += halo * (gaussian_filter1d(sinogram, log_uniform(rng, 2, 12), mode="nearest") - sinogram)
    if rng.random() < 0.2:  # turning during the exposure
        sinogram = gaussian_filter1d(sinogram, rng.uniform(0.35, 0.7), axis=0, mode="nearest")
    return sinogram


def _add_faults(rng, sinogram):
    angles, columns = sinogram.shape
    # Noise runs from negligible beside the object's own edges to dominant.
    scale = np.quantile(np.abs(laplace(sinogram)), 0.995) + 1e-3 * np.ptp(sinogram)
    sigma = scale * log_uniform(rng, 0.004, 0.35)
    noise = rng.normal(size=sinogram.shape)
    if rng.random() < 0.6:
        blurred = gaussian_filter(noise, (rng.choice([0, 0, 0, 0.5]), rng.uniform(0.4, 1.3)))
        noise = blurred / blurred.std() + rng.uniform(0, 0.5) * rng.normal(size=sinogram.shape)
    growth = np.exp(np.clip(sinogram, 0, None) * rng.uniform(0.3, 0.9))
    growth /= np.sqrt(growth.max() * growth.mean())
    faults = sigma * growth * noise
    if rng.random() < 0.7:  # stripes
        stripes = gaussian_filter1d(rng.standard_t(rng.choice([3, 5, 30]), columns), rng.uniform(0.2, 1))
        faults += sigma * log_uniform(rng, 0.1, 1.5) * stripes * growth ** rng.random()
    if rng.random() < 0.3:
        for column in rng.integers(columns, size=rng.integers(1, 4)):
            faults[:, column] += _bad_pixel(rng, sinogram[:, column], scale, sigma)
    if rng.random() < 0.4:  # the beam drifts and flickers
        drift = gaussian_filter1d(rng.normal(size=angles), log_uniform(rng, 0.2, 20))
        faults += sigma * log_uniform(rng, 0.1, 2) * drift[:, None] / np.abs(drift).max()
    if rng.random() < 0.35:  # zingers, mostly bright
        hits = rng.random(sinogram.shape) < log_uniform(rng, 3e-5, 3e-3)
        sparks = hits * rng.exponential(size=hits.shape) * np.where(rng.random(hits.shape) < 0.85, -1, 1)
        faults += sigma * log_uniform(rng, 2, 15) * gaussian_filter1d(sparks, rng.uniform(0.1, 0.8))
    if rng.random() < 0.05:  # a projection that is blank or out of place
        angle = rng.integers(angles)
        sinogram[angle] = sinogram[rng.integers(angles)] * rng.choice([0, 1])
    sinogram += faults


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
