"""Turning a feed's time stamps into our own time."""

import math

from beamd.units import Vector

_WINDOW_S = 2.0  # the quickest delivery is remembered for one to two of these
_STALE_S = 1.0
_PATIENCE_S = 0.15  # how long stamps must keep to an earlier clock before it is believed


class FeedClock:
    """The clock behind one stream of fixes. Its offset is taken from the quickest recent delivery."""

    def __init__(self) -> None:
        self._stamp_s = self._window_s = self._behind_stamp_s = -math.inf
        self._offset_s = self._earlier_s = self._behind_s = math.inf
        self._position_m: Vector | None = None

    def measured_s(self, stamp_s: float, position_m: Vector, now_s: float) -> float | str:
        """When a fix was measured, or the reason to drop it."""
        if stamp_s == self._stamp_s:
            # A coarse or stuck clock gives new fixes an old stamp, which says nothing of their age.
            repeated, self._position_m = position_m == self._position_m, position_m
            return "repeated fix" if repeated else now_s
        offset_s = now_s - stamp_s
        if stamp_s < self._stamp_s or offset_s > min(self._offset_s, self._earlier_s) + _STALE_S:
            if not self._stepped_back(stamp_s, now_s):
                return "late fix"
            self._offset_s = self._earlier_s = math.inf
        if now_s > self._window_s:
            self._earlier_s, self._offset_s, self._window_s = self._offset_s, offset_s, now_s + _WINDOW_S
        elif offset_s < self._offset_s:
            self._offset_s = offset_s
        self._stamp_s, self._position_m, self._behind_s = stamp_s, position_m, math.inf
        return now_s - (offset_s - min(self._offset_s, self._earlier_s))

    def _stepped_back(self, stamp_s: float, now_s: float) -> bool:
        """Stragglers come alone or in a burst; a clock that was set back keeps ticking."""
        if now_s < self._behind_s or stamp_s <= self._behind_stamp_s:
            self._behind_s = now_s
        self._behind_stamp_s = stamp_s
        return now_s - self._behind_s >= _PATIENCE_S
