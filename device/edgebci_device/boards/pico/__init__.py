"""A Raspberry Pi Pico, or any other board with MicroPython's `machine` module."""

import gc
import select
import sys
import time

import machine

from edgebci_device.loop import Loop
from edgebci_device.portable import HAS_THUMB, TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from edgebci_device.outputs.schema import Pins
    from edgebci_device.schedule import Schedule

_WATCHDOG_MS = const(2000)
_GRACE_MS = const(8300)  # for whoever has stopped the loop to take over the watchdog
_USB_PACKET = const(64)
_READER_MS = const(3)


@micropython.viper
def _pad(packet: ptr8, line: ptr8, start: int, stop: int) -> int:
    """Copy the end of a line, with spaces before its newline."""
    for i in range(_USB_PACKET - 1):
        packet[i] = line[start + i] if start + i < stop - 1 else 32
    packet[_USB_PACKET - 1] = 10
    return 0


class Pico:
    """`wiring` has the amplifier's `uart`, `tx`, `rx`, `baud` and `buffer` (bytes, 2**n)."""

    longest_sleep_ms = 260

    def __init__(self, wiring: dict) -> None:
        self.now_ms = time.ticks_ms  # type: ignore[attr-defined]
        self._console = sys.stdout.buffer
        self._poll: Any = select.poll()
        self._poll.register(sys.stdout, select.POLLOUT)
        self._writable()  # its first use allocates
        self._packet = bytearray(_USB_PACKET)
        self._torn = False
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self.port = _open_port(**wiring)

    def close(self) -> None:
        self.port.close()
        machine.WDT(timeout=_GRACE_MS)

    def sleep_ms(self, ms: int) -> None:
        self._watchdog.feed()
        time.sleep_ms(ms)  # type: ignore[attr-defined]

    def send(self, line: bytearray, n: int) -> None:
        # A write that does not fit waits half a second for a reader that has paused. Whole
        # packets leave the buffer either full or with room for one, and polling tells which.
        if self._torn and self._writable():
            _pad(self._packet, line, 0, 0)
            self._console.write(self._packet)
            self._torn = False
        start = 0
        while start < n and not self._torn:
            if not self._writable():
                self._torn = True
            elif n - start > _USB_PACKET:
                self._console.write(line, start, _USB_PACKET)  # type: ignore[call-overload]
            else:
                _pad(self._packet, line, start, n)
                self._console.write(self._packet)
            start += _USB_PACKET

    def output(self, pin: "int | str") -> "Callable[[int], object]":
        return machine.Pin(pin, machine.Pin.OUT, value=0)

    def watch(self, pin: int, handler: "Callable[[object], None]") -> None:
        machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_DOWN).irq(handler, machine.Pin.IRQ_RISING)

    def _writable(self) -> bool:
        for _ in self._poll.ipoll(_READER_MS):
            return True
        return False


def _open_port(uart: int, tx: int, rx: int, baud: int, buffer: int) -> "Any":
    machine.Pin(rx, machine.Pin.IN, machine.Pin.PULL_UP)  # a loose wire reads as an idle line
    if HAS_THUMB and sys.platform == "rp2":
        from edgebci_device.boards.pico.ring import RingPort

        return RingPort(machine.UART(uart, baud, tx=tx, rx=rx, rxbuf=32), uart, buffer)
    from edgebci_device.boards.pico.uart import BufferedPort

    return BufferedPort(machine.UART(uart, baud, tx=tx, rx=rx, rxbuf=buffer))


def free_setup(decoder: "Schedule") -> None:
    """After this nothing can be imported or constructed."""
    from edgebci_device.boards.pico.heap import free

    free(decoder)


def run(decoder: "Schedule", wiring: dict, pins: "Pins") -> None:
    """Decode until Ctrl-C or an error. The watchdog then restarts the board, unless it is fed."""
    board = Pico(wiring)
    try:
        loop = Loop(board, decoder, pins)
        free_setup(decoder)
        gc.collect()
        loop.run()
    finally:
        board.close()
