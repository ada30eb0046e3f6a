"""The unfolding stage of the paper's Algorithm 1, step by step in float64: the reference for LMU."""

import numpy as np


def literal_lmu(folded, threshold):
    folded = np.asarray(folded, np.float64)
    angles, columns = folded.shape
    turn = np.vstack([folded, folded[:, ::-1]])
    zeros = np.zeros((2 * angles, 1))
    extended = np.hstack([zeros, turn, zeros, -turn[:, ::-1]])

    angular = np.fft.fftfreq(2 * angles, np.pi / angles)[:, None]
    radial = np.fft.fftfreq(2 * columns + 2, 2 / (columns - 1))
    symbol = -((2 * np.pi) ** 2) * (angular**2 + radial**2)

    def apply(multiplier, values):
        return np.fft.ifft2(multiplier * np.fft.fft2(values)).real

    sine, cosine = np.sin(np.pi / threshold * extended), np.cos(np.pi / threshold * extended)
    laplacian = threshold / np.pi * (cosine * apply(symbol, sine) - sine * apply(symbol, cosine))
    inverse = np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol != 0)
    return apply(inverse, laplacian)[:angles, 1 : columns + 1]


def literal_lmu_plus(folded, threshold):
    return folded + 2 * threshold * np.round((literal_lmu(folded, threshold) - folded) / (2 * threshold))
