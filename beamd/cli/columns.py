"""Results as aligned text, and as JSON that any parser takes."""

import json
import math
from collections.abc import Sequence
from typing import Any


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 0) -> str:
    """The first `text_columns` to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if column < text_columns else str.rjust for column in range(len(widths))]
    lines = ([pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def number(value: float | None, spec: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, f"z{spec}")


def json_line(value: Any) -> str:
    """With null in place of nan and infinity, which JSON lacks."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
