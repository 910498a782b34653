"""From logits to each class's share of 32768."""

from edgebci_device.portable import SPARE_BITS, micropython, ptr32


@micropython.viper
def decay(x: int) -> int:
    """exp(-x) with 15 fractional bits, to 1e-4, for x >= 0 with 18 fractional bits."""
    if x > 12 << 18:
        return 0
    x += (x * 453 >> 10) + (x * 327 >> 20)  # times log2(e)
    halvings = x >> 18
    f = x >> 3 & 0x7FFF
    series = (452 * f >> 15) - 3496
    series = (series * f >> 15) + 15698
    series = (series * f >> 15) - 45421
    return (0x10000 + (series * f >> 15) + (1 << halvings)) >> halvings + 1


@micropython.viper
def share_out(shares: ptr32, logits: ptr32, n: int) -> int:
    """Returns the class with the greatest logit."""
    s = int(SPARE_BITS)
    best = 0
    for i in range(n):
        if (logits[i] << s >> s) > (logits[best] << s >> s):
            best = i
    total = 0
    for i in range(n):
        gap = (logits[best] << s >> s) - (logits[i] << s >> s)
        shares[i] = 0 if gap >> 22 else int(decay(gap))
        total += shares[i]
    for i in range(n):
        shares[i] = ((shares[i] << 15) + (total >> 1)) // total
    return best
