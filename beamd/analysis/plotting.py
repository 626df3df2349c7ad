"""The one way to matplotlib, which is optional, and the style that all plots share."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beamd.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))

_FORMATS = (".png", ".svg", ".pdf")
_UNDATED: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "savefig.dpi": 120,
    "svg.hashsalt": "beamd",
    "text.parse_math": False,  # a user's $ stays text
}


def check_plot(path: Path | None) -> None:
    """Refuse, before any work, a picture that could not be drawn."""
    if path is None:
        return
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a picture must end in {' or '.join(_FORMATS)}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("drawing needs matplotlib; install the extra: pip install 'beamd[plot]'") from None


@contextlib.contextmanager
def drawing(path: Path, size_in: tuple[float, float] = (9.0, 4.0)) -> Iterator["Figure"]:
    """A figure in the common style, which is saved to `path` on leaving. It needs no display."""
    check_plot(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    with rc_context({**_STYLE, "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES)}):
        figure = Figure(figsize=size_in, layout="constrained")
        yield figure
        try:
            figure.savefig(path, metadata=_UNDATED.get(path.suffix.lower()))
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
