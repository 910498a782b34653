"""Waits for a Cyton's marker on a Pico, by looking at the bytes in the DMA ring where they lie.

That costs a tenth of a turn of the loop. It only wakes the loop: the parser places the marker.
"""

from edgebci_device.portable import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from edgebci_device.amplifiers import Link
    from edgebci_device.boards import Board
    from edgebci_device.boards.pico.ring import RingPort

_POLL_MS = const(12)
_PACKET = const(33)
_LEAD = const(2)  # the bytes of the next packet, without which the parser holds one back


@micropython.viper
def _has_marker(ring: ptr8, at: int, stop: int, mask: int) -> int:
    """Whether a marked packet ends here. Samples may mimic one, which only costs a turn."""
    while at < stop:
        if ring[at & mask] == 0xC1 and ring[at - 5 & mask]:
            header = ring[at - 32 & mask]
            if header == 0xA0 or header == 0x41:
                return 1
        at += 1
    return 0


class Markers:
    def __init__(self, port: "RingPort", link: "Link", n_inputs: int) -> None:
        self._port, self._link = port, link
        self._frame = _PACKET * n_inputs // 8

    def sleep(self, board: "Board", ms: int) -> None:
        """Sleep, but not for long after a marker."""
        port, frame = self._port, self._frame
        ring = port.ring
        mask = len(ring) - 1
        # What the link has read and not yet delivered is still in the ring, before its place.
        at = port.place[0] - (self._link.waiting() + 1) * frame
        filler, behind = port.filler, frame - _PACKET + _LEAD
        while ms > _POLL_MS:
            board.sleep_ms(_POLL_MS)
            ms -= _POLL_MS
            # The DMA counts down to the ring's end. Reading that costs far less than `port.any`.
            stop = at + (-filler.count - behind - at & mask)
            if _has_marker(ring, at, stop, mask):
                return
            at = stop
        board.sleep_ms(ms)
