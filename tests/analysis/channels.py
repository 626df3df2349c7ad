"""Channels whose figures are known in closed form."""

import numpy as np

from beamd.antenna.pose import direction
from beamd.tracing.paths import PATH, Paths

C = 299_792_458.0


def made_paths(amplitudes, delays_ns=0.0, departure_deg=0.0, arrival_deg=0.0, elevation_deg=0.0):
    """Give the strongest first, as the tracer does."""
    records = np.zeros(len(amplitudes), PATH)
    records["coefficient"], records["power"] = amplitudes, np.abs(amplitudes) ** 2
    records["length_m"] = np.multiply(delays_ns, 1e-9 * C)
    records["departure"] = direction(departure_deg, elevation_deg)
    records["arrival"] = direction(arrival_deg, np.negative(elevation_deg))
    return Paths(records)


def db(power):
    return 10 * np.log10(power)
