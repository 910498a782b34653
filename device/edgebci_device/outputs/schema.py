"""The settings of a device's outputs. These are types only, so a board never carries this file."""

from typing import TypedDict


class Pins(TypedDict):
    classes: list[int | None]  # each class's GPIO
    pulse_ms: int  # 0 holds an output for as long as its class is active
    led: int | str | None
    trigger: int | None
