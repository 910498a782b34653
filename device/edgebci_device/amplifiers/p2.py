"""ModularEEG P2, as Olimex boards speak it. It streams from power-on and takes no commands.

A packet is 17 bytes: A5 5A 02, a counter, six 10-bit samples, and the state of four switches.
"""

from edgebci_device.amplifiers.uint16 import Uint16Packets


class Parser(Uint16Packets):
    header = b"\xa5\x5a\x02"
    proof = 1  # 10-bit samples cannot hold the header
