"""The JSON that passes between the trainer, a device and whoever reads its lines.

These are types only, so a board never carries this file.
"""

from typing import NotRequired, TypedDict


class Amplifier(TypedDict):
    name: str
    rate: float
    baud: int
    n_inputs: int
    bits: int
    rail: int  # a count of this size or more is railed
    uv_per_count: float
    has_marker: bool
    gain: NotRequired[int]
    board: NotRequired[str]


class ControllerSettings(TypedDict, total=False):
    """See `edgebci_device.controller.Controller`."""

    weight: int
    threshold: int | list[int]
    release: int | list[int]
    dwell: int
    refractory: int


class Settings(TypedDict):
    """What a device must know of a model, beside its arithmetic."""

    id: str
    classes: list[str]
    channels: list[str]
    inputs: list[int]  # each channel's, counted from 1
    rate: float
    amplifier: Amplifier
    locked: bool  # whether it decides at events, and not on sliding windows
    controller: ControllerSettings


class WindowLine(TypedDict):
    sample: int
    label: str
    probabilities: dict[str, float]
    signal: str
    action: str | None
    states: NotRequired[list[int]]  # from `predict`, for an HMM


class StatusLine(TypedDict):
    model: str
    state: str
    trouble: NotRequired[str]
    packets: int
    lost: int
    channels: dict[str, str]
    active: str | None
