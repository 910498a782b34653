"""Which amplifier is on the wire, and which of its inputs carries which electrode."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from edgebci.errors import InputError

Amplifier = dict[str, Any]

CYTON_GAINS = (1, 2, 4, 6, 8, 12, 24)
# What a board answers to WHORU: inputs, bits, rate, baud.
CHORDS_BOARDS = {
    "UNO-R4": (6, 14, 500, 230400),
    **dict.fromkeys(("UNO-R3", "UNO-CLONE", "GENUINO-UNO"), (6, 10, 250, 115200)),
    **dict.fromkeys(("NANO-CLASSIC", "NANO-CLONE"), (8, 10, 250, 115200)),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), (16, 10, 250, 115200)),
    **dict.fromkeys(("RPI-PICO-RP2040", "NPG-LITE"), (3, 12, 500, 230400)),
    "STM32F4-BLACK-PILL": (8, 12, 500, 230400),
    "STM32G4-CORE-BOARD": (16, 12, 500, 230400),
    "GIGA-R1": (6, 16, 500, 230400),
}
_BAUDS = (57600, 115200, 230400, 460800, 921600, 2_000_000, 3_000_000, 12_000_000)
BITS_PER_BYTE = 10  # 8N1


class _Settings:
    """The `key=value` pairs after an amplifier's name. Each is taken once."""

    def __init__(self, name: str, pairs: Sequence[str]) -> None:
        self.name = name
        self._known: list[str] = []
        self._given: dict[str, str] = {}
        for pair in pairs:
            key, _, value = (part.strip() for part in pair.partition("="))
            if key.lower() in self._given:
                raise InputError(f"The amplifier setting {key!r} is given twice.")
            self._given[key.lower()] = value

    def choice(self, key: str, default: Any, choices: Sequence[Any]) -> Any:
        self._known.append(key)
        text = self._given.pop(key, str(default))
        for choice in choices:
            if str(choice) == text.upper():
                return choice
        listed = ", ".join(map(str, choices))
        raise InputError(f"{self.name} has no {key} {text!r}. Choose from {listed}.")

    def number(self, key: str, default: float, least: float, most: float) -> float:
        self._known.append(key)
        text = self._given.pop(key, str(default))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise InputError(
                f"The {key} of {self.name} must be a number from {least:g} to {most:g}, "
                f"not {text!r}."
            )
        return value

    def line(self, rate: float, baud: int, sample_bytes: int) -> Amplifier:
        """Rate and baud. Unless it is given, the baud rises to carry the rate."""
        rate = self.number("rate", rate, 10, 16000)
        needed = math.ceil(rate * sample_bytes * BITS_PER_BYTE)
        enough = next(option for option in _BAUDS if option >= max(needed, baud))
        baud = round(self.number("baud", enough, 300, _BAUDS[-1]))
        if baud < needed:
            raise InputError(
                f"{self.name} at {rate:g} Hz needs at least {needed} baud, not {baud}. "
                "Raise the baud or lower the rate."
            )
        return {"rate": rate, "baud": baud}

    def scale(self, default: float) -> float:
        return self.number("scale", default, 0.001, 1000)

    def refuse_others(self) -> None:
        for key in self._given:
            known = ", ".join(sorted(self._known))
            raise InputError(f"{self.name} has no setting {key!r}. It has {known}.")


def _converter(n_inputs: int, bits: int, uv_per_count: float) -> Amplifier:
    rail = 2 ** (bits - 1) - 1
    return {"n_inputs": n_inputs, "bits": bits, "rail": rail, "uv_per_count": uv_per_count}


def _cyton(settings: _Settings, n_boards: int = 1) -> Amplifier:
    gain = settings.choice("gain", 24, CYTON_GAINS)
    return {
        **settings.line(250 / n_boards, 115200, 33 * n_boards),
        **_converter(8 * n_boards, 24, 4.5e6 / gain / (2**23 - 1)),
        "has_marker": True,
        "gain": gain,
    }


def _p2(settings: _Settings) -> Amplifier:
    return settings.line(256, 57600, 17) | _converter(6, 10, settings.scale(0.5))


def _chords(settings: _Settings) -> Amplifier:
    board = settings.choice("board", "UNO-R4", list(CHORDS_BOARDS))
    n_inputs, bits, rate, baud = CHORDS_BOARDS[board]
    n_inputs = settings.choice("channels", n_inputs, range(1, 17))
    return {
        **settings.line(rate, baud, 2 * n_inputs + 4),
        **_converter(n_inputs, bits, settings.scale(2048 / 2**bits)),
        "board": board,
    }


def _thinkgear(settings: _Settings) -> Amplifier:
    return settings.line(512, 57600, 8) | _converter(1, 12, settings.scale(1.8e6 / 4096 / 2000))


AMPLIFIERS: dict[str, Callable[[_Settings], Amplifier]] = {
    "cyton": _cyton,
    "daisy": lambda settings: _cyton(settings, n_boards=2),
    "p2": _p2,
    "chords": _chords,
    "thinkgear": _thinkgear,
}
_SETTING_KEYS = {
    "board": "board",
    "channels": "n_inputs",
    "gain": "gain",
    "rate": "rate",
    "baud": "baud",
    "scale": "uv_per_count",
}


def parse_amplifier(text: str) -> Amplifier:
    """Describe an amplifier given as `cyton` or `p2,rate=250,baud=115200`.

    The result can be stored as JSON. It has `name`, `rate`, `baud`, `n_inputs`, `bits`,
    `uv_per_count`, `rail` (a count of this size or more is railed) and `has_marker`.
    """
    name, *pairs = (part.strip() for part in text.split(","))
    name = name.lower()
    if name not in AMPLIFIERS:
        raise InputError(f"There is no amplifier {name!r}. Choose from {', '.join(AMPLIFIERS)}.")
    settings = _Settings(name, [pair for pair in pairs if pair])
    amplifier = {"name": name, "has_marker": False} | AMPLIFIERS[name](settings)
    settings.refuse_others()
    return amplifier


def amplifier_text(amplifier: Amplifier) -> str:
    """The shortest text that `parse_amplifier` turns into `amplifier`."""
    text = amplifier["name"]
    for setting, key in _SETTING_KEYS.items():
        if parse_amplifier(text).get(key) != amplifier.get(key):
            text += f",{setting}={str(amplifier[key]).removesuffix('.0')}"
    return text


def assign_inputs(
    channels: Sequence[str], known: Mapping[str, int], text: str | None
) -> tuple[int, ...]:
    """The amplifier input (from 1) of each channel.

    `text` is `C3=3,C4=4`, or `3,4` in the order of `channels`. A channel that it leaves out keeps
    its `known` input, or else takes the lowest free one.
    """
    chosen = _parse_inputs(channels, text) if text is not None else {}
    chosen = {name: known[name] for name in channels if name in known} | chosen
    owners: dict[int, str] = {}
    for name, number in chosen.items():
        if owners.setdefault(number, name) != name:
            raise InputError(
                f"{owners[number]!r} and {name!r} are both on input {number}. "
                "Give each channel its own with --inputs."
            )
    free = (number for number in range(1, len(channels) + 1) if number not in owners)
    return tuple(chosen.get(name) or next(free) for name in channels)


def check_inputs(amplifier: Amplifier, channels: Sequence[str], inputs: Sequence[int]) -> None:
    """Refuse channels that the amplifier has no input for."""
    name, n_inputs = amplifier["name"], amplifier["n_inputs"]
    if len(channels) > n_inputs:
        raise InputError(
            f"{len(channels)} channels do not fit {name}, which has {n_inputs}. "
            "Choose fewer with --channels, or another amplifier."
        )
    for channel, number in zip(channels, inputs, strict=True):
        if number > n_inputs:
            raise InputError(
                f"{channel!r} is on input {number}, but {name} has only {n_inputs}. "
                "Say where it is plugged in with --inputs."
            )


def name_inputs(amplifier: Amplifier, channels: str | None, inputs: str | None) -> dict[str, int]:
    """Electrodes and their inputs, where no recording names them. By default, every input."""
    parts = [part.rpartition("=") for part in (inputs or "").split(",") if part.strip()]
    if channels is not None:
        names = [name.strip() for name in channels.split(",")]
    elif inputs is not None:
        names = [name.strip() or f"Channel {number.strip()}" for name, _, number in parts]
    else:
        names = [f"Channel {number + 1}" for number in range(amplifier["n_inputs"])]
    for index, name in enumerate(names):
        if name.casefold() in map(str.casefold, names[:index]):
            raise InputError(f"The channel {name!r} is given twice. Name it once.")
    numbers = assign_inputs(names, {}, inputs)
    check_inputs(amplifier, names, numbers)
    return dict(zip(names, numbers, strict=True))


def _parse_inputs(channels: Sequence[str], text: str) -> dict[str, int]:
    from edgebci.recordings import match_channels

    pairs = [part.rpartition("=") for part in text.split(",") if part.strip()]
    names = [name.strip() for name, _, _ in pairs]
    numbers = [number.strip() for _, _, number in pairs]
    in_order = not any(names) and len(names) == len(channels)
    whole = all(number.isdecimal() and len(number) < 4 and int(number) for number in numbers)
    if not (pairs and whole and (in_order or all(names))):
        example = ",".join(f"{name}={number}" for number, name in enumerate(channels[:2], 1))
        raise InputError(
            f"Cannot read --inputs {text!r}. Give channels and their inputs, counted from 1, "
            f"such as {example!r}."
        )
    rows = range(len(channels)) if in_order else match_channels(names, channels, "--inputs")
    return {channels[row]: int(number) for row, number in zip(rows, numbers, strict=True)}
