"""A terminal's most likely track, given all its fixes: those after each moment as well as those before."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from beamd.units import Floats

MAD_TO_SIGMA = 1.4826
TIME_CONSTANTS_S = np.geomspace(0.03, 30, 31)
LONGEST_GAP_S = 1.5
FEWEST_FIXES = 10


class SmoothTrack:
    def __init__(self, times_s: Floats, positions_m: Floats) -> None:
        self._times_s, self._positions_m = times_s, positions_m.copy()
        breaks = np.flatnonzero(np.diff(times_s) > LONGEST_GAP_S) + 1
        spans = []
        for part in np.split(np.arange(len(times_s)), breaks):
            if len(part) >= FEWEST_FIXES and times_s[part[-1]] > times_s[part[0]]:
                self._positions_m[part] = np.transpose(
                    [_smoothed(times_s[part], axis) for axis in positions_m[part].T]
                )
                spans.append(times_s[part[[0, -1]]])
        self._edges_s = np.ravel(spans)

    def at(self, times_s: Floats) -> Floats:
        return np.stack([np.interp(times_s, self._times_s, axis) for axis in self._positions_m.T], axis=-1)

    def covers(self, starts_s: Floats, ends_s: Floats) -> NDArray[np.bool_]:
        """Whether fixes came steadily all through each span."""
        first, last = np.searchsorted(self._edges_s, starts_s), np.searchsorted(self._edges_s, ends_s)
        return (first == last) & (first % 2 == 1)


def _smoothed(times_s: Floats, values_m: Floats) -> Floats:
    """One axis through the Wiener smoother for white acceleration: H = 1 / (1 + (ω·τ)⁴).

    τ has the least Stein's unbiased risk. Noise left in would pull a fit toward the site file's angles.
    """
    sigma_m = MAD_TO_SIGMA * np.median(np.abs(np.diff(values_m, 2))) / np.sqrt(6)
    usual_m = np.median(sliding_window_view(np.pad(values_m, 2, "edge"), 5), axis=-1)
    values_m = np.where(np.abs(values_m - usual_m) > 5 * sigma_m + 0.1, usual_m, values_m)
    grid_s = np.linspace(times_s[0], times_s[-1], 4 * len(times_s))
    even = np.interp(grid_s, times_s, values_m)
    spectrum = np.fft.rfft(np.concatenate([even, even[::-1]]))
    omega = np.pi * np.arange(len(spectrum)) / (times_s[-1] - times_s[0])

    def attempt(tau_s: float) -> tuple[float, Floats]:
        response = 1 / (1 + (omega * tau_s) ** 4)
        smooth_m = np.interp(times_s, grid_s, np.fft.irfft(spectrum * response)[: len(even)])
        return np.sum((smooth_m - values_m) ** 2) + 2 * sigma_m**2 * response[: len(times_s)].sum(), smooth_m

    return min(map(attempt, TIME_CONSTANTS_S), key=lambda tried: tried[0])[1]
