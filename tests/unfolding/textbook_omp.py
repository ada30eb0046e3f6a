"""Orthogonal matching pursuit as it stands in textbooks, with an explicit matrix: the reference for "omp"."""

import numpy as np


def textbook_omp(folded, bandwidth, threshold):
    columns = folded.shape[1]
    bins = np.flatnonzero(2 * np.abs(np.fft.fftfreq(columns)) > bandwidth)
    atoms = np.exp(-2j * np.pi * np.outer(bins, np.arange(columns)) / columns) / np.sqrt(len(bins))
    gram = (atoms.conj().T @ atoms).real
    unfolded = np.array(folded, np.float64)
    for line in unfolded:
        target = gram @ (line - np.roll(line, 1))
        support, heights, correlations = [], [], target
        while np.abs(correlations).max() > 0.04 * threshold and len(support) < len(bins):
            support.append(np.argmax(np.abs(correlations)))
            heights = np.linalg.solve(gram[np.ix_(support, support)], target[support])
            correlations = target - heights @ gram[support]
        spikes = np.zeros(columns)
        spikes[support] = 2 * threshold * np.rint(np.divide(heights, 2 * threshold))
        line[1:] -= np.cumsum(spikes[1:])
    return unfolded
