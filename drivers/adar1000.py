"""Arrays of ADAR1000 beamformers, through pyadi-iio. They form one beam, so they serve one terminal."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from beamd.drivers.device import Device, DeviceError
from beamd.errors import InputError
from beamd.site.devices import Adar1000Settings
from beamd.site.model import Site
from beamd.units import Weights

_PHASE_STEPS, _FULL_GAIN = 128, 127
_TIMEOUT_MS = 1000


def open_device(site: Site) -> Device:
    settings = site.driver.adar1000
    if settings is None:
        raise InputError("driver.adar1000: is required, with uri")
    wired = 4 * len(settings.chips)
    if site.array.element_count != wired:
        raise InputError(
            f"array: has {site.array.element_count} elements, and driver.adar1000.chips has {wired}"
        )
    return Adar1000(settings)


class Adar1000(Device):
    slots = 1024  # beams wait on the host, so terminals that are refused cost the served one no fallback
    phase_bits = 7
    amplitude_bits = 7

    def __init__(self, settings: Adar1000Settings) -> None:
        self.elements = 4 * len(settings.chips)
        self._settings = settings
        self._beams: dict[str, Weights] = {}  # of one terminal at most
        self._powered = False
        self._array: Any = self._connect()

    def store(self, terminal: str, weights: Weights, active: int) -> None:
        if self._beams and terminal not in self._beams:
            raise DeviceError(f"the array forms one beam, and terminal {next(iter(self._beams))!r} has it")
        self._steer(weights[active])
        self._beams[terminal] = weights

    def select(self, terminal: str, active: int) -> None:
        if terminal not in self._beams:
            raise DeviceError(f"the beams of terminal {terminal!r} were lost")
        self._steer(self._beams[terminal][active])

    def release(self, terminal: str) -> None:
        self.make_safe()

    def make_safe(self) -> None:
        """Power down every channel of the mode in use."""
        self._beams.clear()
        try:
            self._power(False)
        except DeviceError:
            self._power(False)  # over a new connection

    def close(self) -> None:
        self._array = None

    def _steer(self, weights: Weights) -> None:
        # The kernel rounds unevenly, and does not wrap 360° to 0, so it gets whole steps.
        steps = np.rint(np.angle(weights) / (2 * np.pi) * _PHASE_STEPS).astype(int) % _PHASE_STEPS
        amplitudes = np.abs(weights)
        gains = np.rint(_FULL_GAIN * (amplitudes / (amplitudes.max() or 1))).astype(int)
        with self._connection() as array:
            if not self._powered:
                for chip in array.devices.values():
                    chip.beam_mem_enable = False  # or the chip would follow its RAM
                self._set(array, "attenuator", [False] * self.elements)
            self._set(array, "phase", (steps * 360 / _PHASE_STEPS).tolist())
            self._set(array, "gain", gains.tolist())
            getattr(array, f"latch_{self._settings.mode}_settings")()
        if not self._powered:
            self._power(True)

    def _power(self, on: bool) -> None:
        with self._connection() as array:
            self._set(array, "enable", [on] * self.elements)
        self._powered = on

    def _set(self, array: Any, name: str, values: list[Any]) -> None:
        channels = array.elements
        for number, value in enumerate(values, 1):
            setattr(channels[number], f"{self._settings.mode}_{name}", value)

    @contextlib.contextmanager
    def _connection(self) -> Iterator[Any]:
        """After a fault, the next use connects again and assumes nothing of the chips."""
        self._array = self._array or self._connect()
        try:
            yield self._array
        except OSError as error:
            self._array, self._powered = None, False
            raise DeviceError(f"{self._settings.uri}: {error.strerror or error}") from None

    def _connect(self) -> Any:
        adi, chips = _import_adi(), self._settings.chips
        wiring = {place: [element + 1 for element in chip] for place, chip in enumerate(chips.values(), 1)}
        try:
            array = adi.adar1000_array(
                uri=self._settings.uri,
                chip_ids=list(chips),
                device_map=[list(wiring)],
                element_map=[list(range(1, self.elements + 1))],
                device_element_map=wiring,
            )
            array.ctx.set_timeout(_TIMEOUT_MS)
        except Exception as error:  # pyadi-iio raises nothing narrower
            raise DeviceError(f"cannot open {', '.join(chips)} at {self._settings.uri}: {error}") from None
        return array


def _import_adi() -> Any:
    try:
        import adi
    except ModuleNotFoundError:
        raise InputError("the adar1000 driver needs pyadi-iio: pip install 'beamd[adar1000]'") from None
    except (ImportError, OSError, AttributeError, TypeError) as error:
        # pylibiio looks up the C library's functions as it is imported.
        raise InputError(
            f"pyadi-iio cannot load libiio ({error}); it needs libiio 0.x (Debian: libiio0) and 'pylibiio<1'"
        ) from None
    return adi
