"""The room from above, drawn in Braille dots."""

import itertools
import math
from collections.abc import Sequence

from rich.text import Text

from beamd.units import Vector

_BRAILLE = 0x2800
_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row and column within a character

Point = Sequence[float]


class Plan:
    """A character is two dots wide and four high, and a dot is about square."""

    def __init__(self, low_m: Vector, high_m: Vector, rows: int) -> None:
        self._left_m, self._top_m = low_m[0], high_m[1]
        self._dots_per_m = (4 * rows - 1) / (high_m[1] - low_m[1])
        self.rows, self.columns = rows, math.ceil(((high_m[0] - low_m[0]) * self._dots_per_m + 1) / 2)
        self._cells: dict[tuple[int, int], tuple[int, str]] = {}
        self._labels: dict[tuple[int, int], tuple[str, str]] = {}

    def draw(self, points_m: Sequence[Point], style: str) -> None:
        for (x0, y0), (x1, y1) in itertools.pairwise(map(self._dot, points_m)):
            steps = max(abs(x1 - x0), abs(y1 - y0), 1)
            for step in range(steps + 1):
                x, y = round(x0 + (x1 - x0) * step / steps), round(y0 + (y1 - y0) * step / steps)
                dots, _ = self._cells.get((y // 4, x // 2), (0, ""))
                self._cells[y // 4, x // 2] = (dots | _DOTS[y % 4][x % 2], style)

    def label(self, point_m: Point, text: str, style: str) -> None:
        x, y = self._dot(point_m)
        for column, character in enumerate(text, min(x // 2, self.columns - len(text))):
            self._labels[y // 4, column] = (character, style)

    def render(self) -> Text:
        marks = {cell: (chr(_BRAILLE + dots), style) for cell, (dots, style) in self._cells.items()}
        marks |= self._labels
        return Text("\n", no_wrap=True).join(
            Text.assemble(*(marks.get((row, column), " ") for column in range(self.columns)))
            for row in range(self.rows)
        )

    def _dot(self, point_m: Point) -> tuple[int, int]:
        x = round((point_m[0] - self._left_m) * self._dots_per_m)
        y = round((self._top_m - point_m[1]) * self._dots_per_m)
        return min(max(x, 0), 2 * self.columns - 1), min(max(y, 0), 4 * self.rows - 1)
