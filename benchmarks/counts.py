"""How far a counter that wraps can be exposed, and whether a wrong row is ever trusted.

    python benchmarks/counts.py flux        a simulated core through 8 bits, at ever more photons
    python benchmarks/counts.py level       the same core in a beam of 50 to 130% of the flats'
    python benchmarks/counts.py ramp        the error of calibrate_detector
    python benchmarks/counts.py [SCAN ...]  measured scans through 12 bits, until all their rows fail

A row is wrong if more than 0.1% of its counts are. In the measured scans, bad pixels are not counted, and
nor are outliers: counts whose shadow lies over half a period from its 3x3x3 median, as a zinger's does.
"""

import sys
import warnings

import numpy as np
from cases import data_folder, print_table
from scipy.ndimage import median_filter

import tomopy_mrt as mrt
from tomopy_mrt.sim.counter import ShortCounter
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT

BITS, PERIODS = 12, (2, 3, 4, 5, 6, 8)
# Each scan's file, how to read it, and its air if that is not at zero.
SCANS = {
    "savu": ("savu_image_test", {"angle_entries": (10, 101)}, 0.4),
    "tooth": ("tooth.h5", {}, None),
    "psi_ct5s": ("psi_ct5s.h5", {}, None),
    "tomobank76": ("tomobank76.h5", {}, 0.1),
}
# The bits, the flats' level, the counts per photon and the read noise.
DETECTORS = {
    "photon counter": (8, 1000, 1, 0),
    "photon counter, dimmer": (8, 600, 1, 0),
    "photon counter, deeper": (12, 14_000, 1, 0),
    "camera, gain 0.4": (8, 900, 0.4, 1),
    "camera, gain 2.5": (12, 14_000, 2.5, 5),
}


def exposures(name):
    """For each exposure: the wrong samples' share in each row, and the report."""
    file, options, air = SCANS[name]
    scan = mrt.read_scan(data_folder() / "files" / file, **options)
    proj, flat, dark = scan.proj[:], scan.flat[:], scan.dark[:].mean(axis=0)
    shadow = (flat.mean(axis=0) - proj).astype(np.float32)
    off_median = np.abs(shadow - median_filter(shadow, 3))
    for periods in PERIODS:
        counter = ShortCounter(BITS, (periods * 2**BITS - dark.mean()) / (flat.mean() - dark.mean()))
        recorded = (counter.record(frames, dark) for frames in (proj, flat))
        counts, _, _, report = mrt.unfold_counts(
            *recorded, dark, counter.period, periods * counter.period, scan.theta, air=air, return_report=True
        )
        wrong = np.abs(counts - counter.exposed(proj, dark)) > 0.5
        wrong &= counter.exposure * off_median <= counter.period / 2
        yield periods, wrong.mean(axis=(0, 2)), report
        if (wrong.mean(axis=(0, 2)) > WRONG_LIMIT).all():
            break


def core(theta, rows, columns):
    """The line integrals of a cylinder with round grains and pores. A third of the beam passes."""
    rng = np.random.default_rng(0)
    places = 0.62 * np.sqrt(rng.random(60)) * np.exp(2j * np.pi * rng.random(60))
    grains = list(
        zip(
            places,
            rng.uniform(0.02, 0.08, 60),
            rng.uniform(0, rows, 60),
            rng.choice([-0.7, 0.7], 60),
            strict=True,
        )
    )
    lines = []
    for row in range(rows):
        shapes = [Ellipse(0.03, -0.02, 0.75, 0.75, 0, 0.7)]
        for place, radius, height, weight in grains:
            if (square := radius**2 - ((row - height) * 2 / columns) ** 2) > 0:
                shapes.append(Ellipse(place.real, place.imag, square**0.5, square**0.5, 0, weight))
        lines.append(
            ellipse_sinogram(shapes, theta, 3 * columns).reshape(theta.size, columns, 3).mean(axis=2)
        )
    return np.stack(lines, axis=1)


def flux_table(levels=(200, 500, 800, 1100, 1300, 1500, 1800), rows=14, columns=384):
    """8 bits, gains that differ by 2%, 40 flats, and gaps and bad pixels that read 255."""
    theta, rng = np.linspace(0, np.pi, 240, endpoint=False), np.random.default_rng(1)
    lines, gains = core(theta, rows, columns), rng.normal(1, 0.02, (rows, columns))
    marked = rng.random(gains.shape) < 0.002
    marked[6:8] = marked[:, 250:256] = True
    seen = ~marked.all(axis=1)

    def expose(level):
        return (rng.poisson(level * gains * np.exp(-shadow)) for shadow in (lines, np.zeros((40, 1, 1))))

    def slices(line_integrals):
        filled = mrt.fill_invalid(np.where(marked, np.nan, line_integrals))
        return mrt.reconstruct(filled[:, seen][:, ::3], theta, filter_name="hann")

    def error(proj, flat):
        found = slices(np.log(flat.mean(axis=0) / np.maximum(proj, 0.5)))
        return f"{np.linalg.norm(found - ideal) / np.linalg.norm(ideal):.1%}"

    # At this level a count of 255 lies four deviations out, so the counter need not wrap.
    ideal, table = slices(lines), []
    held = error(*(np.minimum(frames, 255) for frames in expose(195)))
    for level in levels:
        proj, flat = expose(level)
        recorded = (np.where(marked, 255, frames % 256) for frames in (proj, flat))
        counts, flats, _, report = mrt.unfold_counts(*recorded, None, 256, level, theta, return_report=True)
        missed = (counts != proj) & ~marked
        wrong = missed.sum(axis=(0, 2)) > WRONG_LIMIT * theta.size * (~marked).sum(axis=1)
        trust = f"{report.trusted.sum()} of {seen.sum()}", np.count_nonzero(wrong & report.trusted)
        errors = error(counts, flats), error(proj, flat), held
        table.append([level, f"{missed.sum() / theta.size / (~marked).sum():.3%}", *trust, *errors])
    header = ["flat in counts", "wrong or dropped", "rows trusted", "of them wrong", "our slice's error"]
    print_table([*header, "without a limit", "held below 255"], table)


def level_table(percents=range(50, 131, 4), rows=3, columns=192):
    """The beam differs from the flats' as these percentages say. Only a camera is given its flats' level."""
    theta, rng, table = np.linspace(0, np.pi, 120, endpoint=False), np.random.default_rng(2), []
    lines = core(theta, rows, columns)
    for name, (bits, level, gain, read_noise) in DETECTORS.items():
        tally = np.zeros(4, int)
        for share in np.divide(percents, 100):
            beam = level / gain * rng.normal(1, 0.005, (rows, columns))
            proj, flat, dark = (
                np.rint(
                    gain * rng.poisson(beam * light) + rng.normal(20 * read_noise, read_noise, light.shape)
                )
                for light in (share * np.exp(-lines), np.ones((40, *beam.shape)), np.zeros((8, *beam.shape)))
            )
            stated = (dark, 2**bits, level) if read_noise else (None, 2**bits, None)
            try:
                counts, flats, _, report = mrt.unfold_counts(
                    proj % 2**bits, flat % 2**bits, *stated, theta, return_report=True
                )
            except mrt.InputError:
                tally[3] += rows
                continue
            wrong = np.maximum(*((a != b).mean(axis=(0, 2)) for a, b in ((counts, proj), (flats, flat))))
            wrong = wrong > WRONG_LIMIT
            tally[:3] += [np.sum(each) for each in (~wrong, ~wrong & report.trusted, wrong & report.trusted)]
        table.append([name, bits, level, rows * len(percents), *tally])
    header = ["rows", "right", "right and trusted", "wrong and trusted", "refused"]
    print_table(["detector", "bits", "flat in counts", *header], table)


def ramp_table(periods=(256, 1024, 4096, 65536), shape=(8, 128)):
    """300 frames from the dark up to four periods, which differ by 3%; a photon is one count."""
    exposures, rng, table = np.linspace(0, 1, 300), np.random.default_rng(0), []
    for period in periods:
        own, gains = period * rng.normal(1, 0.03, shape), 4 * period * rng.normal(1, 0.02, shape)
        table.append([period])
        for noise in (0, 0.01):
            frames = mrt.simulate_detector(
                np.zeros((300, *shape)),
                period=own,
                photons=gains,
                exposure=exposures,
                offset=60,
                noise=noise,
                seed=0,
            )
            errors = mrt.calibrate_detector(frames, exposures).period / own - 1
            table[-1].append(f"{np.sqrt(np.mean(errors**2)):.2%}")
    print_table(["period in photons", "RMS error of the periods", "with `noise=0.01`"], table)


def main():
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    warnings.simplefilter("ignore", mrt.InputWarning)
    if study := {("flux",): flux_table, ("level",): level_table, ("ramp",): ramp_table}.get(
        tuple(sys.argv[1:])
    ):
        study()
        return
    rows, total = [], np.zeros(6, int)
    for name in sys.argv[1:] or SCANS:
        for periods, shares, report in exposures(name):
            kinds = (shares <= WRONG_LIMIT, shares > WRONG_LIMIT, shares > 0.01)
            tally = [np.count_nonzero(kind & among) for kind in kinds for among in (True, report.trusted)]
            rows.append([name, periods, f"{shares.mean():.3%}", *tally, len(report.bad_pixels)])
            total += tally
    kinds = ("right rows", "wrong rows", "rows over 1% wrong")
    header = [*(title for kind in kinds for title in (kind, "of them trusted")), "bad pixels"]
    print_table(["scan", "flat in periods", "wrong samples", *header], [*rows, ["all", "", "", *total, ""]])


if __name__ == "__main__":
    main()
