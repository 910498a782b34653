"""The settings of a device's outputs. These are types only, so a board never carries this file."""

from typing import NotRequired, TypedDict


class Key(TypedDict):
    name: str  # modifiers first, in a fixed order: "ctrl+shift+z"
    report: list[int]  # the modifier bits and the usage code of a USB keyboard


class Light(TypedDict):
    pin: int
    hertz: float


class Pins(TypedDict):
    """A key that is not required is there only if the user asked for that output."""

    classes: list[int | None]  # each class's GPIO
    pulse_ms: int  # 0 holds an output for as long as its class is active
    led: int | str | None
    trigger: int | None
    keys: NotRequired[list[Key | None]]  # each class's
    lights: NotRequired[list[Light]]
    cue: NotRequired[int]  # the GPIO that rises at each cue
    cue_every: NotRequired[int]  # samples between the cues of the device's own timer
