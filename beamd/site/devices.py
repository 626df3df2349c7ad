"""`[driver.wil6210]` and `[driver.adar1000]`."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from beamd.settings import Settings


def _check_mac(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text) or int(text[:2], 16) & 1:
        raise ValueError("should be one station's MAC address, as in 02:00:00:00:00:01")
    return text.lower().replace("-", ":")


_Sector = Annotated[int, Field(ge=0, le=127)]


class Wil6210Settings(Settings):
    interface: str
    stations: dict[str, Annotated[str, AfterValidator(_check_mac)]] = Field(min_length=1)  # by terminal id
    command: tuple[str, ...] = Field(default=("iw",), min_length=1)
    sectors: tuple[_Sector, _Sector] = (
        31,
        58,
    )  # first and last; a Talon AD7200 predefines those on either side
    gain_code: int = Field(default=4, ge=1, le=7)
    phase_step_deg: Literal[90, -90] = 90
    swap_phase_words: bool = False

    @field_validator("interface")
    @classmethod
    def _check_interface(cls, interface: str) -> str:
        # `command` may be ssh, which hands its arguments to a shell.
        if not re.fullmatch(r"\w[\w.-]{0,14}", interface, re.ASCII):
            raise ValueError("should be the name of a network interface, as in wlan2")
        return interface

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.sectors[0] > self.sectors[1]:
            raise ValueError("sectors should be the first index, then the last")
        if len(set(self.stations.values())) < len(self.stations):
            raise ValueError("stations gives two terminals the same address")
        return self


class Adar1000Settings(Settings):
    uri: str
    mode: Literal["rx", "tx"] = "rx"
    # By IIO label, the element on each of a chip's channels. The default is the CN0566 board's wiring.
    chips: dict[str, tuple[int, int, int, int]] = Field(
        default={"BEAM0": (6, 7, 4, 5), "BEAM1": (2, 3, 0, 1)}, min_length=1
    )

    @field_validator("uri")
    @classmethod
    def _check_uri(cls, uri: str) -> str:
        # Given no address, libiio searches the network and takes whichever device answers.
        if not re.fullmatch(r"local:|(ip|usb|serial):[^\s:]\S*", uri):
            raise ValueError("should be ip:HOST, usb:ADDRESS, serial:PORT or local:")
        return uri

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        count = 4 * len(self.chips)
        if sorted(element for chip in self.chips.values() for element in chip) != list(range(count)):
            raise ValueError(f"chips should name each element from 0 to {count - 1} once")
        return self
