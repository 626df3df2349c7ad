"""A terminal's most likely track, given all its fixes: those after each moment as well as those before."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from beamd.units import Floats

MAD_TO_SIGMA = 1.4826
WANDER_M2_S3 = np.array([0.3, 0.3, 0.01])  # the density of a walker's acceleration, per axis
LONGEST_GAP_S = 1.5
FEWEST_FIXES = 10


class SmoothTrack:
    def __init__(self, times_s: Floats, positions_m: Floats) -> None:
        self._times_s, self._positions_m = times_s, positions_m.copy()
        breaks = np.flatnonzero(np.diff(times_s) > LONGEST_GAP_S) + 1
        spans = []
        for part in np.split(np.arange(len(times_s)), breaks):
            if len(part) >= FEWEST_FIXES and times_s[part[-1]] > times_s[part[0]]:
                self._positions_m[part] = _smoothed(times_s[part], positions_m[part])
                spans.append(times_s[part[[0, -1]]])
        self._edges_s = np.ravel(spans)

    def at(self, times_s: Floats) -> Floats:
        return np.stack([np.interp(times_s, self._times_s, axis) for axis in self._positions_m.T], axis=-1)

    def covers(self, starts_s: Floats, ends_s: Floats) -> NDArray[np.bool_]:
        """Whether fixes came steadily all through each span."""
        first, last = np.searchsorted(self._edges_s, starts_s), np.searchsorted(self._edges_s, ends_s)
        return (first == last) & (first % 2 == 1)


def _smoothed(times_s: Floats, positions_m: Floats) -> Floats:
    """The Wiener smoother for white acceleration q and white error σ: H = 1 / (1 + σ²·Δt·ω⁴ / q)."""
    sigma_m = MAD_TO_SIGMA * np.median(np.abs(np.diff(positions_m, 2, axis=0)), axis=0) / np.sqrt(6)
    usual_m = np.median(
        sliding_window_view(np.pad(positions_m, ((2, 2), (0, 0)), "edge"), 5, axis=0), axis=-1
    )
    positions_m = np.where(np.abs(positions_m - usual_m) > 5 * sigma_m + 0.1, usual_m, positions_m)
    grid_s, step_s = np.linspace(times_s[0], times_s[-1], 4 * len(times_s), retstep=True)
    even = np.stack([np.interp(grid_s, times_s, axis) for axis in positions_m.T], axis=-1)
    mirrored = np.concatenate([even, even[::-1]])
    omega = 2 * np.pi * np.fft.rfftfreq(len(mirrored), float(step_s))[:, None]
    response = 1 / (1 + sigma_m**2 * 4 * step_s * omega**4 / WANDER_M2_S3)
    smooth = np.fft.irfft(np.fft.rfft(mirrored, axis=0) * response, axis=0)[: len(even)]
    return np.stack([np.interp(times_s, grid_s, axis) for axis in smooth.T], axis=-1)
