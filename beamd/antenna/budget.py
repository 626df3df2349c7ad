"""The link budget."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from beamd.site.array import RadioSettings
from beamd.units import Floats

THERMAL_NOISE_DBM_PER_HZ = -173.975  # kT at 290 K
NO_SIGNAL_DB = -100.0  # stands for no signal at all, so that an SNR is always a finite number


def budget_db(radio: RadioSettings) -> float:
    """The SNR at a gain of one: transmit power over noise power."""
    noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(radio.bandwidth_hz) + radio.noise_figure_db
    return radio.power_dbm - noise_dbm


@overload
def snr_db(radio: RadioSettings, linear_gain: float) -> float: ...
@overload
def snr_db(radio: RadioSettings, linear_gain: NDArray[Any]) -> Floats: ...
def snr_db(radio: RadioSettings, linear_gain: float | NDArray[Any]) -> float | Floats:
    """The SNR for a power gain that includes the paths, the array and both antennas."""
    gain = np.maximum(np.asarray(linear_gain, dtype=float), 1e-300)
    snr = np.maximum(budget_db(radio) + 10 * np.log10(gain), NO_SIGNAL_DB)
    return snr if snr.ndim else float(snr)
