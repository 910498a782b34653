"""The device's JSON lines, put together in one buffer from pieces that were encoded at start."""

import json

from edgebci_device.portable import ON_MICROPYTHON, TYPE_CHECKING, const, micropython, ptr8
from edgebci_device.schedule import FAULTS

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from edgebci_device.amplifiers import Link
    from edgebci_device.boards import Board
    from edgebci_device.schedule import Schedule

# Viper does not check bounds: a line's keys, counts and punctuation must fit in these.
_ROOM_PER_LINE = const(128)
_LONGEST_WORDS = const(160)
_ROOM_PER_NAME = const(10)


@micropython.viper
def _put_text(line: ptr8, at: int, text: ptr8, n: int) -> int:
    for i in range(n):
        line[at + i] = text[i]
    return at + n


@micropython.viper
def _put_number(line: ptr8, at: int, value: int, decimals: int) -> int:
    """Write value / 10**decimals, for 0 <= value < 2**30."""
    n = 1
    rest = value
    while rest >= 10:
        rest = rest // 10
        n += 1
    if decimals:
        n = (n if n > decimals else decimals + 1) + 1
    for i in range(n):
        if decimals and i == decimals:
            line[at + n - 1 - i] = 46
        else:
            rest = value // 10
            line[at + n - 1 - i] = 48 + value - 10 * rest
            value = rest
    return at + n


def _quoted(names: "Iterable[str | None]") -> list:
    return [json.dumps(name).encode() for name in names]


class Lines:
    def __init__(self, board: "Board", decoder: "Schedule") -> None:
        settings = decoder.settings
        self._board = board
        self._decoder = decoder
        self._exact = hasattr(decoder, "probabilities")
        # The controller's NOTHING is -1, which picks the last of these.
        self._classes = _quoted(list(settings["classes"]) + [None])
        self._channels = _quoted(settings["channels"])
        self._faults = _quoted(FAULTS)
        self._model = json.dumps(settings["id"]).encode()
        longest = max(len(name) for name in self._classes)
        window = sum(len(name) + _ROOM_PER_NAME for name in self._classes) + longest
        status = sum(len(name) + _ROOM_PER_NAME for name in self._channels) + len(self._model)
        status += 2 * _LONGEST_WORDS
        self._line = bytearray(max(window, status) + longest + _ROOM_PER_LINE)
        self._at = 0

    def window(self, fired: int) -> None:
        decoder = self._decoder
        self._at = 0
        self._number(b'{"sample":', decoder.sample, 0)
        self._text(b',"label":', self._classes[decoder.label])
        for label in range(len(decoder.shares)):
            self._text(b"," if label else b',"probabilities":{', self._classes[label])
            self._number(b":", self._millionths(label), 6)
        self._text(b'},"signal":', self._faults[decoder.fault])
        self._finish(b',"action":', fired)

    def status(self, link: "Link", active: int) -> None:
        self._at = 0
        self._text(b'{"model":', self._model)
        self._words(b',"state":"', link.state)
        if link.trouble:
            self._words(b'","trouble":"', link.trouble)
        self._number(b'","packets":', link.packets, 0)
        self._number(b',"lost":', link.lost, 0)
        for channel in range(len(self._channels)):
            self._text(b"," if channel else b',"channels":{', self._channels[channel])
            self._text(b":", self._faults[self._decoder.faults[channel]])
        self._finish(b'},"active":', active)

    def _millionths(self, label: int) -> int:
        if self._exact:
            return round(1e6 * self._decoder.probabilities[label])  # type: ignore[attr-defined]
        return (self._decoder.shares[label] * 15625 + 256) >> 9

    def _text(self, key: bytes, value: bytes) -> None:
        at = _put_text(self._line, self._at, key, len(key))
        self._at = _put_text(self._line, at, value, len(value))

    def _words(self, key: bytes, words: "Any") -> None:
        """For ASCII that needs no escapes. Viper reads a string's bytes where they lie."""
        at = _put_text(self._line, self._at, key, len(key))
        text = words if ON_MICROPYTHON else words.encode()
        self._at = _put_text(self._line, at, text, min(len(text), _LONGEST_WORDS))

    def _number(self, key: bytes, value: int, decimals: int) -> None:
        at = _put_text(self._line, self._at, key, len(key))
        self._at = _put_number(self._line, at, value, decimals)

    def _finish(self, key: bytes, label: int) -> None:
        self._text(key, self._classes[label])
        self._board.send(self._line, _put_text(self._line, self._at, b"}\n", 2))
