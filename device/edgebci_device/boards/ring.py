"""Receives from an RP2040's UART by DMA. The stock driver wakes the core every three bytes."""

from array import array

import machine
import rp2
import uctypes

from edgebci_device.portable import TYPE_CHECKING, const, micropython, ptr8, ptr32

if TYPE_CHECKING:
    from typing import Any

_UARTS = (0x40034000, 0x40038000)
_INTERRUPT_MASK = const(0x38)
_DMA_CONTROL = const(0x48)
_CLEAR_BITS = const(0x3000)
_RECEIVE_INTERRUPTS = const(0x50)
_UART0_RX_REQUEST = const(21)
_COUNT_TRIGGER = const(7)  # the channel's register AL1_TRANS_COUNT_TRIG
# Bytes in one run of the channel: many laps of the ring, so that its count shows an overrun.
_RUN = const(1 << 20)
_MARGIN = const(128)  # may arrive during a copy


@micropython.viper
def _copy(buffer: ptr8, ring: ptr8, place: ptr32, n: int) -> int:
    """place: how many bytes of this run have been read, and the ring's size less one."""
    start = place[0]
    mask = place[1]
    for i in range(n):
        buffer[i] = ring[(start + i) & mask]
    place[0] = (start + n) & (_RUN - 1)
    return n


class RingPort:
    """Takes over the receiving side of `uart`. `size` is a power of two."""

    def __init__(self, uart: "Any", number: int, size: int) -> None:
        self.write = uart.write
        # The ring must start at a multiple of its size.
        self._memory = bytearray(2 * size)
        start = -uctypes.addressof(self._memory) % size
        self._ring = memoryview(self._memory)[start : start + size]
        self._place = array("i", (0, size - 1))
        self._capacity = size - _MARGIN
        self._run = array("i", (_RUN,))
        self._channel = channel = rp2.DMA()
        # A second channel starts the first again at the end of each run.
        self._restarter = rp2.DMA()
        self._restarter.config(
            read=self._run,
            write=channel.registers[_COUNT_TRIGGER:],
            count=1,
            ctrl=self._restarter.pack_ctrl(inc_read=False, inc_write=False),
        )
        control = channel.pack_ctrl(
            size=0,
            inc_read=False,
            ring_sel=True,
            ring_size=len(bin(size)) - 3,
            treq_sel=_UART0_RX_REQUEST + 2 * number,
            chain_to=self._restarter.channel,
        )
        base = _UARTS[number]
        machine.mem32[base + _CLEAR_BITS + _INTERRUPT_MASK] = _RECEIVE_INTERRUPTS
        machine.mem32[base + _DMA_CONTROL] = 1
        channel.config(read=base, write=self._ring, count=_RUN, ctrl=control, trigger=True)

    def any(self) -> int:
        return (-self._channel.count - self._place[0]) & (_RUN - 1)

    def readinto(self, buffer: "bytearray | memoryview", n: int = -1) -> int:
        waiting = self.any()
        if waiting > self._capacity:
            # Old and new bytes are mixed. Dropping them all leaves one clean gap.
            self._place[0] = (self._place[0] + waiting) & (_RUN - 1)
            return 0
        room = len(buffer)
        return _copy(buffer, self._ring, self._place, min(waiting, room, room if n < 0 else n))

    def close(self) -> None:
        """A soft reset does not stop DMA, which would go on writing into the new heap."""
        for channel in (self._restarter, self._channel):
            channel.ctrl = 0
            channel.active(0)
            channel.close()
