# mypy: ignore-errors
"""The copy out of ring.py's buffer."""

from edgebci_device.portable import micropython


@micropython.asm_thumb
def copy(r0, r1, r2, r3):
    # r3 > 0 bytes to r0 from the ring r1. r2 has the place to start at, and the ring's size.
    ldr(r4, [r2, 0])
    ldr(r5, [r2, 4])
    add(r1, r1, r5)
    sub(r5, 1)
    mvn(r5, r5)  # -size; r4 runs from there up to the ring's end at 0
    orr(r4, r5)
    label(byte)
    data(2, 0x5D0E)  # ldrb r6, [r1, r4]
    strb(r6, [r0, 0])
    add(r0, 1)
    add(r4, 1)
    orr(r4, r5)
    sub(r3, 1)
    bne(byte)
