"""Telling a room from a model in the wrong unit."""

import warnings

import numpy as np

from beamd.errors import InputError, InputWarning
from beamd.units import Floats

DECLARE_UNITS = 'with --units {0} (units = "{0}" in a site or scene file)'


def describe_size(size: Floats) -> str:
    return " × ".join(f"{side:.5g}" for side in size.round(6)) + " m"


def check_size(triangles_m: Floats, label: str) -> None:
    """Refuse a size that no building has, and warn of an odd one. For models whose unit was not declared."""
    size = np.ptp(triangles_m.reshape(-1, 3), axis=0)
    fact = f"measures {describe_size(size)}"
    # Bare ground may be vast, so the test looks at height too.
    if size.min() > 200 or (size.max() > 2000 and size[2] > 1):
        unit = "mm" if size[2] > 1500 else "cm"
        raise InputError(
            f"{fact}, which is implausible; if it is in {unit}, declare that {DECLARE_UNITS.format(unit)}, "
            "or declare m to keep this size"
        )
    if size.min() > 60 or size.max() < 0.1:
        remedy = (
            f"if that is wrong, declare its unit {DECLARE_UNITS.format('in' if size.min() > 60 else 'm')}"
        )
        warnings.warn(f"{label}: {fact}; {remedy}", InputWarning, stacklevel=2)
