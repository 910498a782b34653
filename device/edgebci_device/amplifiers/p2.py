"""ModularEEG P2, as Olimex boards speak it. It streams from power-on and takes no commands.

A packet is 17 bytes: A5 5A 02, a counter, six 10-bit samples, and the state of four switches.
"""

from edgebci_device.amplifiers.words import Words


class Parser(Words):
    header = b"\xa5\x5a\x02"
    proof = 1  # 10-bit samples cannot hold the header
