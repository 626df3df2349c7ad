"""The kinds of value that several commands take."""

import math
from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path)  # unchecked, since whatever opens it words its own errors
LENGTH_UNIT = click.Choice(["m", "cm", "mm", "in", "ft"])


class Finite(click.FloatRange):
    """click's ranges let NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value!r} is not a number.", param, ctx)
