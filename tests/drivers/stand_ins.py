"""Devices on loopback that decode their own protocols, using none of beamd."""

import errno
import json
import os
import socket
import socketserver
import sys
import threading

import numpy as np

_IW = """
import _socket, os, sys
link = _socket.socket()
link.connect(("127.0.0.1", int(sys.argv[1])))
link.sendall(repr([sys.argv[2:], sys.stdin.buffer.read().hex()]).replace("'", '"').encode() + b"\\n")
reply = b"".join(iter(lambda: link.recv(4096), b""))
os.write(2 if reply[0] else 1, reply[1:])
sys.exit(reply[0])
"""


class StandIn(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, _):
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with request.makefile("rb") as stream:
            self.talk(stream, request.sendall)


def _split(block):
    fields, start = {}, 0
    while start < len(block):
        size, kind = (int.from_bytes(block[at : at + 2], "little") for at in (start, start + 2))
        assert 4 <= size <= len(block) - start
        fields[kind] = block[start + 4 : start + size]
        start += (size + 3) // 4 * 4
    return fields


def _field(kind, value):
    return ((len(value) + 4).to_bytes(2, "little") + bytes([kind, 0]) + value).ljust(
        (len(value) + 7) // 4 * 4, b"\0"
    )


class Router(StandIn):
    """The kernel and firmware behind an `iw`, which `command` runs."""

    def __init__(self, *stations):
        super().__init__()
        self.command = [sys.executable, "-ISc", _IW, str(self.port)]
        self.stations = set(stations)
        # By index, the 32-bit words under their attribute numbers.
        self.stock = {
            index: {kind: bytes([index, kind, 0, 0]) for kind in range(2, 8)} for index in range(128)
        }
        self.sectors, self.locked, self.calls = dict(self.stock), {}, []
        self.fault = lambda subcommand: 0

    @property
    def is_safe(self):
        return not self.locked and self.sectors == self.stock

    def word(self, station, kind):
        return int.from_bytes(self.sectors[self.locked[station]][kind], "little")

    def weights(self, station):
        """What the station's locked sector radiates, at unit norm."""
        bits = {kind: f"{self.word(station, kind):032b}"[::-1] for kind in range(2, 7)}
        gains = np.array([int(bits[4][n] + bits[3][n] + bits[2][n], 2) for n in range(32)])
        pairs = bits[6] + bits[5]
        phases = np.array([int(pairs[2 * n + 1] + pairs[2 * n], 2) for n in range(32)])
        return gains * 1j**phases / np.linalg.norm(gains)

    def talk(self, stream, send):
        arguments, data = json.loads(stream.readline())
        self.calls.append((arguments, bytes.fromhex(data)))
        assert arguments[:1] + arguments[2:5] + arguments[6:] == ["dev", "vendor", "recv", "0x001374", "-"]
        subcommand = int(arguments[5], 16)
        result = errno.ENODEV if arguments[1] != "wlan2" else self.fault(subcommand)
        result = result or self._run(subcommand, _split(bytes.fromhex(data)))
        if isinstance(result, int):
            send(bytes([256 - result]) + f"command failed: {os.strerror(result)} (-{result})\n".encode())
        else:
            rows = (result[start : start + 16].hex(" ") for start in range(0, len(result), 16))
            send(b"\0" + "".join(f"vendor response: {row} \n" for row in rows).encode())

    def _run(self, subcommand, fields):
        """The reply, or an errno."""
        if len(fields.get(30, b"")) != 2 or fields.get(31) != b"\1":
            return errno.EINVAL
        index = int.from_bytes(fields[30], "little")
        if subcommand == 142 and len(fields.get(6, b"")) == 6:
            return self._select(fields[6].hex(":"), index)
        if subcommand == 139 and index < 128 and fields.get(32) == b"\1\0\0\0":
            module = _field(1, b"\0") + b"".join(_field(*word) for word in self.sectors[index].items())
            return _field(29, bytes(8)) + _field(33, _field(0, module))
        if subcommand == 140 and index < 128 and 33 in fields:
            [module] = map(_split, _split(fields[33]).values())
            if module.pop(1) == b"\0" and {kind: len(word) for kind, word in module.items()} == dict.fromkeys(
                range(2, 8), 4
            ):
                self.sectors[index] = module
                return b""
        return errno.EINVAL

    def _select(self, station, index):
        everyone = station == "ff:ff:ff:ff:ff:ff"
        if index != 0xFFFF and (everyone or index >= 128):
            return errno.EINVAL
        if not everyone and station not in self.stations:
            return errno.ENOENT
        self.locked = {each: held for each, held in self.locked.items() if not everyone and each != station}
        if index != 0xFFFF:
            self.locked[station] = index
        return b""


_DTD = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context (device)*><!ELEMENT device (channel | attribute)*><!ELEMENT channel (attribute)*>
<!ELEMENT attribute EMPTY><!ATTLIST context name CDATA #REQUIRED>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>
<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED>
<!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>]>"""
_RESET = {"phase": 0.0, "hardwaregain": 127, "attenuation": 0, "powerdown": 0}


class Phaser(StandIn):
    """iiod in front of a CN0566's two chips, which start powered, attenuated and following their RAM."""

    # Along the row: the chip and channel of each element.
    WIRING = ((1, 2), (1, 3), (1, 0), (1, 1), (0, 2), (0, 3), (0, 0), (0, 1))

    def __init__(self):
        super().__init__()
        keys = [(chip, side, channel) for chip, channel in self.WIRING for side in ("INPUT", "OUTPUT")]
        self.staged = {key: dict(_RESET) for key in keys}
        self.latched = {key: dict(_RESET) for key in keys}
        self.follows_ram, self.heard = [True, True], b""
        self.hang_up = False  # at the next write

    def powered(self, side="INPUT"):
        return [not self.staged[chip, side, channel]["powerdown"] for chip, channel in self.WIRING]

    def weights(self, side="INPUT"):
        """The latched weights, with 1 for full gain."""
        assert not any(self.follows_ram)
        states = [self.latched[chip, side, channel] for chip, channel in self.WIRING]
        gains = [each["hardwaregain"] / 127 * (1 if each["attenuation"] else 0.07) for each in states]
        return np.multiply(gains, self.powered(side)) * np.exp(
            1j * np.radians([each["phase"] for each in states])
        )

    def talk(self, stream, send):
        for line in stream:
            self.heard += line
            verb, *words = line.decode().split() or [""]
            if verb == "PRINT":
                send(b"%d\n%s\n" % (len(self._xml()), self._xml()))
            elif verb == "VERSION":
                send(b"0.24.standin\n")
            elif verb == "TIMEOUT":
                send(b"0\n")
            elif verb == "WRITE":
                value = stream.read(int(words[-1]))
                self.heard += value
                if self.hang_up:
                    self.hang_up = False
                    return
                accepted = self._write(int(words[0][-1]), words[1:-1], float(value.rstrip(b"\0")))
                send(b"%d\n" % (len(value) if accepted else -errno.EINVAL))
            elif verb == "EXIT":
                return
            elif verb:
                send(b"%d\n" % -errno.EINVAL)

    def _write(self, chip, path, value):
        if path == ["beam_mem_enable"]:
            self.follows_ram[chip] = bool(value)
        elif len(path) == 1:
            side = {"rx_load_spi": "INPUT", "tx_load_spi": "OUTPUT"}[path[0]]
            self.latched |= {key: dict(each) for key, each in self.staged.items() if key[:2] == (chip, side)}
        else:
            side, channel, name = path
            if value / (2.8125 if name == "phase" else 1) not in range(128):
                return False
            self.staged[chip, side, int(channel[-1])][name] = value
        return True

    def _xml(self):
        def attributes(*names):
            return "".join(f'<attribute name="{name}"/>' for name in names)

        inside = "".join(
            f'<channel id="voltage{channel}" type="{side}">{attributes(*_RESET)}</channel>'
            for channel in range(4)
            for side in ("input", "output")
        ) + attributes("rx_load_spi", "tx_load_spi", "beam_mem_enable")
        chips = "".join(
            f'<device id="iio:device{n}" name="adar1000" label="BEAM{n}">{inside}</device>' for n in (0, 1)
        )
        return f'{_DTD}<context name="network">{chips}</context>'.encode()
