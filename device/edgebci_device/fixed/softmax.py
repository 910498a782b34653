"""From logits to each class's share of 32768."""

from edgebci_device.portable import const, micropython, ptr32

_FAR = const(1 << 22)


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


def share_out(shares: ptr32, logits: ptr32, n: int) -> int:
    """Returns the class with the greatest logit."""
    best = total = 0
    for i in range(n):
        if logits[i] > logits[best]:
            best = i
    top = logits[best]
    for i in range(n):
        shares[i] = share = decay(top - logits[i]) if logits[i] > top - _FAR else 0
        total += share
    for i in range(n):
        half = shares[i] << 14  # the whole would not be a small integer
        shares[i] = half // total * 2 + (half % total * 2 + (total >> 1)) // total
    return best
