"""The known-answer test: fixed noise in, a checksum of every stage's output out."""

from binascii import crc32

from edgebci_device.fixed.decoder import Decoder
from edgebci_device.portable import const, micropython, ptr32

_EVENT_GAP = const(16)


@micropython.viper
def _noise(frames: ptr32, first: int, stop: int, seed: int, amplitude: int) -> int:
    for i in range(first, stop):
        seed = (seed * 25173 + 13849) & 0xFFFF
        frames[i] = (seed - 0x8000) * amplitude >> 15
    return seed


def answer(decoder: Decoder) -> int:
    """The checksum of the decoder's first decision. It is left as if just loaded."""
    decoder.reset()
    seed = 1
    to_event = _EVENT_GAP
    decided = False
    while not decided:
        n = min(decoder.wanted(), to_event)
        first = decoder.filled * decoder.n_inputs
        stop = first + n * decoder.n_inputs
        seed = _noise(decoder.frames, first, stop, seed, decoder.known_answer["amplitude"])
        decoder.advance(n, False, n == to_event)
        to_event = to_event - n or _EVENT_GAP
        decided = decoder.decide()
    checksum = crc32(decoder.shares, crc32(decoder.faults))
    for stage in decoder.stages:
        checksum = crc32(stage.out, checksum)
    decoder.reset()
    return checksum


def passes(decoder: Decoder) -> bool:
    """Whether this board computes exactly what the workstation did at export."""
    return answer(decoder) == decoder.known_answer["checksum"]
