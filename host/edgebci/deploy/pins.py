"""Which pins a device switches and watches, from the command line."""

from collections.abc import Sequence

from edgebci.errors import InputError
from edgebci_device.outputs.schema import Pins
from edgebci_device.schema import Settings

DEFAULT_PULSE_MS = 200
_LONGEST_PULSE_MS = 60_000
_HIGHEST_PIN = 63


def pins_for(
    settings: Settings,
    pins: str | None = None,
    pulse: int | None = None,
    led: str | None = None,
    trigger: int | None = None,
) -> Pins:
    """The pins of a device with these `Model.settings`. Without `pulse`, a sliding model holds."""
    classes, locked = settings["classes"], settings["locked"]
    by_class = _pins_by_class(classes, pins) if pins is not None else {}
    if pulse is not None and not 0 < pulse <= _LONGEST_PULSE_MS:
        raise InputError(f"--pulse takes 1 to {_LONGEST_PULSE_MS:,} milliseconds, not {pulse}.")
    if trigger is not None and not locked:
        raise InputError("This model decides continuously, not at events. Leave out --trigger.")
    if trigger is None and locked and not settings["amplifier"]["has_marker"]:
        raise InputError(
            "This model decides at events, and its amplifier sends no markers. "
            "Wire the events to a pin, and name it with --trigger."
        )
    led_pin = led if led is None or led == "LED" else _number(led, "--led")
    trigger_pin = None if trigger is None else _number(str(trigger), "--trigger")
    used = [pin for pin in (*by_class.values(), led_pin, trigger_pin) if pin is not None]
    for pin in used:
        if used.count(pin) > 1:
            raise InputError(f"GPIO {pin} is given twice. Each pin can do one job.")
    return {
        "classes": [by_class.get(name) for name in classes],
        "pulse_ms": pulse or (DEFAULT_PULSE_MS if locked else 0),
        "led": led_pin,
        "trigger": trigger_pin,
    }


def _pins_by_class(classes: Sequence[str], text: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for item in text.split(","):
        name, _, number = (part.strip() for part in item.rpartition("="))
        if name not in classes:
            raise InputError(
                f"--pins takes CLASS=GPIO, and {item.strip()!r} names no class of the model. "
                f"Its classes are {', '.join(map(repr, classes))}."
            )
        if name in found:
            raise InputError(f"--pins names {name!r} twice. Give each class one pin.")
        found[name] = _number(number, "--pins")
    return found


def _number(text: str, option: str) -> int:
    digits = text.strip().upper().removeprefix("GPIO").removeprefix("GP")
    if not (digits.isdecimal() and len(digits) <= 2 and int(digits) <= _HIGHEST_PIN):
        raise InputError(f"{option} takes a GPIO number from 0 to {_HIGHEST_PIN}, not {text!r}.")
    return int(digits)
