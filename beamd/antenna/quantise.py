"""Rounding weights to what the hardware can set."""

import numpy as np
from numpy.typing import ArrayLike

from beamd.units import Weights

FULL_NORM = 1 - 1e-6  # so that rounding to single precision never takes a norm past one
FINEST_BITS = 20  # steps finer than this are lost in single precision


def quantise(weights: ArrayLike, phase_bits: int | None, amplitude_bits: int | None) -> Weights:
    """The nearest (..., N) weights that the hardware can set, at unit norm. None means continuous.

    Phases are multiples of 2π/2^phase_bits. Amplitudes are 2^amplitude_bits even steps from zero
    to the largest; with 0 bits they are all the same. Weights that are all zero stay so.
    All phases are first turned together to lie nearest the steps, or else a regular array's could all fall
    halfway between two, round different ways and make the beam squint.
    """
    exact = np.asarray(weights, dtype=complex)
    amplitude, phase = np.abs(exact), np.angle(exact)
    largest = amplitude.max(axis=-1, keepdims=True)
    amplitude /= np.where(largest > 0, largest, 1)
    if amplitude_bits == 0:
        amplitude = np.ones_like(amplitude) * (largest > 0)
    if phase_bits is not None:
        step = 2 * np.pi / 2 ** min(phase_bits, FINEST_BITS)
        shared = np.angle((amplitude * np.exp(2j * np.pi * phase / step)).sum(axis=-1, keepdims=True))
        phase = np.rint(phase / step - shared / (2 * np.pi)) * step
    if amplitude_bits:
        amplitude = np.rint(amplitude * (2 ** min(amplitude_bits, FINEST_BITS) - 1))
    norm = np.maximum(np.linalg.norm(amplitude, axis=-1, keepdims=True), 1)
    return (FULL_NORM * amplitude / norm * np.exp(1j * phase)).astype(np.complex64)
