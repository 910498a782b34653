# mypy: disable-error-code="attr-defined, call-overload, union-attr"
"""The USB console, used so that nothing a computer does or fails to do can hold up the loop.

MicroPython's write waits half a second for a reader that has paused, and for ever if the computer
is asleep and the buffer is full. It looks for Ctrl-C only while its input buffer has room.
"""

import select
import sys
from time import sleep_ms, ticks_diff, ticks_ms

import machine

from edgebci_device.portable import const, micropython, ptr8

_PACKET = const(64)
_READER_MS = const(3)  # also how long after the last frame the USB stack suspends
_FRAME_NUMBER = 0x50110048  # register SOF_RD; a computer that is awake starts a frame each ms
_FRAMES = const(2047)


@micropython.viper
def _pad(packet: ptr8, line: ptr8, start: int, stop: int) -> int:
    """Copy the end of a line, with spaces before its newline."""
    at = 0
    while start < stop - 1:
        packet[at] = line[start]
        at += 1
        start += 1
    while at < _PACKET - 1:
        packet[at] = 32
        at += 1
    packet[_PACKET - 1] = 10
    return 0


def _frame_number() -> int:
    return machine.mem32[_FRAME_NUMBER]


class Console:
    """`has_input` says that `discard_input` has work to do."""

    def __init__(self) -> None:
        self._write, self._read = sys.stdout.buffer.write, sys.stdin.buffer.readinto
        room, typed = select.poll(), select.poll()
        room.register(sys.stdout, select.POLLOUT)
        typed.register(sys.stdin, select.POLLIN)
        self._room, self._typed = room.ipoll, typed.ipoll
        self._room(0), self._typed(0)  # the first use allocates
        self._frame = _frame_number if sys.platform == "rp2" else ticks_ms
        self._packet = bytearray(_PACKET)
        self._lag = 0  # of the frame number behind the clock
        self._torn = self.has_input = False

    def send(self, line: bytearray, n: int) -> None:
        """Whole packets leave the buffer either full or with room for one, and polling tells."""
        if self._torn and self._writable():
            _pad(self._packet, line, 0, 0)
            self._write(self._packet)
            self._torn = False
        start = 0
        while start < n and not self._torn:
            if not self._writable():
                self._torn = True
            elif n - start > _PACKET:
                self._write(line, start, _PACKET)
            else:
                _pad(self._packet, line, start, n)
                self._write(self._packet)
            start += _PACKET
        for _ in self._typed(0):
            self.has_input = True

    def discard_input(self, ms: int) -> None:
        """Spend a sleep on reading, so that a Ctrl-C behind stray bytes gets through."""
        start, left = ticks_ms(), ms
        self.has_input = not ms
        while left > 0:
            for _ in self._typed(left):
                self._read(self._packet, 1)
                self.has_input = True
            left = ms - ticks_diff(ticks_ms(), start)

    def _writable(self) -> bool:
        # Polling finds room whenever the computer is asleep, so frames must show that it is not.
        if not self._torn:
            for _ in self._room(0):
                if ticks_ms() - self._frame() - self._lag + 1 & _FRAMES < 3:
                    return True
        before = self._frame()
        sleep_ms(_READER_MS)
        for _ in self._room(0):
            frame = self._frame()
            self._lag = ticks_ms() - frame & _FRAMES
            return frame - before & _FRAMES > 1
        return False
