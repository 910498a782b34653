"""An OpenBCI Cyton behind its dongle, with or without a Daisy."""

import math
import re

import numpy as np

from edgebci.amplifiers.emulated.firmware import Firmware, columns
from edgebci.amplifiers.specs import CYTON_GAINS
from edgebci_device.amplifiers.cyton import FASTEST_PLAIN_BAUD

_INPUT_KEYS = "12345678QWERTYUI"
_OFF_KEYS = "12345678qwertyui"
_ON_KEYS = "!@#$%^&*QWERTYUI"
_MODES = ("default", "debug", "analog", "digital", "marker")
# Commands of more than one byte, by their first.
_LENGTHS = {"x": 9, "z": 5, "/": 2, "~": 2, "`": 2}
_POLL_S = 0.048
_MESSAGE_S = 0.01  # bytes that come closer together cross the radio as one


class Cyton(Firmware):
    """At a baud that only its own UART reaches, it is read there, and not through the dongle.

    Attributes:
        busy_polls: For so many polls after a command with no reply, the dongle drops the next.
        radio_is_open: Whether the sketch has left the radio's port open beside that UART.
    """

    busy_polls = 0
    radio_is_open = False
    lead = first_value = 2
    decoy = b"\xc0\xa0"
    takes_commands = True
    reply_when_off = b"Failure: Communications timeout - Device failed to poll Host$$$"

    def power_on(self) -> None:
        super().power_on()
        self.parts = self.amplifier["n_inputs"] // 8
        self._mode = "default"
        self._command = ""
        self._marker = 0
        self._heard_at = -math.inf
        self._reset_converters()

    def hear(self, commands: bytes, now: float) -> bytes:
        if not commands or _MESSAGE_S < now - self._heard_at < self.busy_polls * _POLL_S:
            return b""
        replies = []
        for key in commands.decode("latin-1"):
            self._command += key
            if len(self._command) == _LENGTHS.get(self._command[0], 1):
                command, self._command = self._command, ""
                reply = self._obey(command)
                if reply and (not self.streaming or command[0] == "/" or command == "~~"):
                    replies.append(reply + "$$$")
        self._heard_at = -math.inf if replies else now
        return "".join(replies).encode()

    def encode(self, microvolts: np.ndarray, markers: np.ndarray) -> np.ndarray:
        counts = self.quantise(microvolts * self._is_on * (self._gains / self.amplifier["gain"]))
        if self.parts == 2:
            counts = np.hstack([counts[:, 8:] if self._has_daisy else counts[:, :8], counts[:, :8]])
        n = len(microvolts) * self.parts
        words = counts.astype(">i4", order="C").view(np.uint8).reshape(n, 8, 4)
        aux = np.zeros((n, 6), np.uint8)
        if self._mode == "marker":
            aux[:: self.parts, 1] = markers
            aux[0, 1], self._marker = aux[0, 1] or self._marker, 0
        stop = b"\xc0" if self._mode in _MODES[:2] else b"\xc1"
        samples = words[..., 1:].reshape(n, 24)
        if self.amplifier["baud"] > FASTEST_PLAIN_BAUD:
            # Here the firmware writes every input in every packet, after those for the radio.
            every = samples.reshape(-1, self.parts, 24)[:, ::-1][:, : 1 + self._has_daisy]
            every = every.reshape(len(microvolts), -1).repeat(self.parts, axis=0)
            samples = np.hstack([samples, every]) if self.radio_is_open else every
        packets = columns(n, b"\xa0", self._count(n), samples, aux, stop)
        return packets.reshape(len(microvolts), -1)

    def _start(self) -> None:
        super()._start()
        # A real Daisy's first pair holds no sample. Leaving it out keeps every reader in step.
        self.counter = 2 if self._has_daisy else 0

    def _reset_converters(self) -> None:
        """A soft reset and a new rate both do this. Neither changes the board's mode."""
        self.streaming = False
        self._has_daisy = self.parts == 2
        self._set_defaults()

    def _set_defaults(self) -> None:
        self._gains = np.full(self.amplifier["n_inputs"], CYTON_GAINS[-1])
        self._is_on = np.ones(self.amplifier["n_inputs"], bool)

    def _obey(self, command: str) -> str:
        match command[0]:
            case "v":
                self._reset_converters()
                return self._banner()
            case "b":
                self._start()
            case "s":
                self.streaming = False
            case "d":
                self._set_defaults()
                return "updating channel settings to default"
            case "c" if self._has_daisy:
                self._has_daisy = False
                return "daisy removed"
            case "C":
                had, self._has_daisy = self._has_daisy, self.parts == 2
                attached = "16" if had else "daisy attached16"
                return attached if self._has_daisy else "no daisy to attach!8"
            case "x":
                return self._set_channel(command)
            case "z":
                return "Failure: the emulator has no impedance test"
            case "/":
                self._mode = dict(zip("01234", _MODES, strict=True)).get(command[1], self._mode)
                return f"Success: {self._mode}"
            case "~":
                rate = self.amplifier["rate"] * self.parts
                if command[1] not in ("~", f"{math.log2(16000 / rate):g}"):
                    return "Failure: the emulator has one rate"
                if command[1] != "~":
                    was_streaming = self.streaming
                    self._reset_converters()
                    if was_streaming:
                        self._start()
                return f"Success: Sample rate is {rate:g}Hz"
            case "`":
                self._marker = ord(command[1])
            case key if key in _OFF_KEYS[: len(self._is_on)]:
                self._is_on[_OFF_KEYS.index(key)] = False
            case key if key in _ON_KEYS[: len(self._is_on)]:
                self._is_on[_ON_KEYS.index(key)] = True
        return {"D": "060110", "V": "v3.1.2"}.get(command, "")

    def _set_channel(self, command: str) -> str:
        if command[-1] != "X":
            return "Failure: Err: 9th char not X"
        if not re.fullmatch(f"x[{_INPUT_KEYS[: len(self._gains)]}][01][0-6][0-7][01]+X", command):
            return "Failure: Err: invalid channel setting"
        index = _INPUT_KEYS.index(command[1])
        self._is_on[index] = command[2] == "0"
        self._gains[index] = CYTON_GAINS[int(command[3])]
        return f"Success: Channel set for {index + 1}"

    def _banner(self) -> str:
        lines = ["OpenBCI V3 8-16 channel", "On Board ADS1299 Device ID: 0x3E"]
        lines += ["On Daisy ADS1299 Device ID: 0x3E"] * self._has_daisy
        return "\n".join([*lines, "LIS3DH Device ID: 0x33", "Firmware: v3.1.2", ""])
