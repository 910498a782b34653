# mypy: disable-error-code="attr-defined"
"""A USB boot keyboard (HID 1.11, appendix B) beside the console of an RP2040 or an RP2350."""

from time import sleep_ms

import machine
import uctypes

from edgebci_device.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_PATIENCE_MS = const(40)  # for the computer to take a report; it asks every millisecond
_SETUP_STAGE = const(1)
_GET_DESCRIPTOR = const(6)
_LAYOUT = (
    b"\x05\x01\x09\x06\xa1\x01"  # a keyboard, with
    b"\x05\x07\x19\xe0\x29\xe7\x15\x00\x25\x01\x75\x01\x95\x08\x81\x02"  # eight modifier bits,
    b"\x75\x08\x95\x01\x81\x01"  # a spare byte,
    b"\x19\x00\x29\x73\x25\x73\x95\x06\x81\x00"  # and six keys up to F24;
    b"\x05\x08\x19\x01\x29\x08\x25\x01\x75\x01\x95\x08\x91\x02\xc0"  # it is told of eight lamps
)
_HID = bytes((9, 0x21, 0x11, 1, 0, 1, 0x22, len(_LAYOUT), 0))
_NO_KEYS = bytes(8)

_usb = machine.USBDevice()
_usb.builtin_driver = _console = _usb.BUILTIN_DEFAULT
_endpoint = _console.ep_max
_lamps = bytearray(1)
# The controller's own memory (datasheet 4.1.2.5), which shows what the computer has yet to take.
_memory = uctypes.bytearray_at(0x50100000, 4096)
_CONTROL, _BUFFER_CONTROL = 8 * _endpoint, 0x80 + 8 * _endpoint


def plug_in() -> None:
    """The board leaves the bus and comes back, so the computer must open the console again."""
    if _usb.active():
        return
    interface = bytes((9, 4, _console.itf_max, 0, 1, 3, 1, 1, 0))
    endpoint = bytes((7, 5, 0x80 | _endpoint, 3, 8, 0, 1))
    configuration = bytearray(_console.desc_cfg + interface + _HID + endpoint)
    configuration[2] = len(configuration)
    configuration[4] += 1
    _usb.config(_console.desc_dev, configuration, None, control_xfer_cb=_answer)
    _usb.active(True)


def key(modifiers: int, usage: int) -> "Callable[[int], object]":
    report = bytes((modifiers, 0, usage)) + _NO_KEYS[3:]
    return lambda level: _send(report if level else _NO_KEYS)


def _send(report: bytes) -> None:
    """Whatever is still waiting when this returns says that no key is down.

    So a computer that has slept or stalled gets no stale press, and misses no release.
    """
    if not (_usb.active() and _memory[_CONTROL + 3] & 0x80) or _is_waiting():
        return
    try:
        _usb.submit_xfer(0x80 | _endpoint, report)
        for _ in range(_PATIENCE_MS):
            if not _is_waiting():
                break
            sleep_ms(1)
    finally:
        if _is_waiting():
            start = _memory[_CONTROL] | _memory[_CONTROL + 1] << 8
            _memory[start + 2] = _memory[start] = 0


def _is_waiting() -> int:
    return _memory[_BUFFER_CONTROL + 1] & 4


def _answer(stage: int, request: memoryview) -> object:
    """The data for a control request, or whether it is accepted."""
    kind, number = request[0], request[1]
    if stage != _SETUP_STAGE:
        return True
    if kind == 0x81 and number == _GET_DESCRIPTOR:
        return _LAYOUT if request[3] == 0x22 else _HID
    if kind == 0xA1:  # GET_PROTOCOL; or GET_REPORT or GET_IDLE
        return b"\1" if number == 3 else _NO_KEYS
    if kind == 0x21:  # SET_REPORT has data, and SET_IDLE and SET_PROTOCOL have none
        return _lamps if request[6] else True
    return False
