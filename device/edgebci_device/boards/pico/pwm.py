"""Square waves from the PWM slices of an RP2040 or an RP2350. `record` sends this file alone.

`machine.PWM` takes whole hertz only, so this sets the registers (RP2040 datasheet, section 4.5).
"""

import sys

import machine

from edgebci_device.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable


def flicker(number: int, hertz: float) -> "Callable[[int], object]":
    base = 0x400A8000 if "RP2350" in sys.implementation._machine else 0x40050000
    control = base + 20 * (number >> 1 & 7)
    divider, compare, top = control + 4, control + 12, control + 16
    period = machine.freq() / hertz * 16  # in sixteenths of a cycle, as the divider counts
    sixteenths = int(period / 65536) + 1
    counts = round(period / sixteenths)
    machine.mem32[divider] = sixteenths
    machine.mem32[top] = counts - 1
    machine.mem32[compare] = counts // 2 * 0x10001
    machine.mem32[control] = 1
    pin = machine.Pin(number, machine.Pin.OUT, value=0)

    def switch(level: int) -> None:
        # Taking the pin from the slice puts it out at once. A stopped slice may leave it high.
        if level:
            pin.init(pin.ALT, alt=pin.ALT_PWM)
        else:
            pin.init(pin.OUT, value=0)

    return switch
