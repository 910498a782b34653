"""The options that say which data to train on. Each takes the command line's text, or values."""

from collections.abc import Iterable, Mapping
from typing import TypedDict

from edgebci.amplifiers.inputs import Inputs

Names = str | Iterable[str | int]


class ReadingOptions(TypedDict, total=False):
    """What a file may fail to say about itself."""

    rate: float | None
    label_column: str | None
    unit: str | None


class DataOptions(ReadingOptions, total=False):
    classes: Names | Mapping[str, str] | None
    channels: Names | None
    window: str | Iterable[float] | None
    amplifier: str | None
    inputs: Inputs | None


def reading_options(options: DataOptions) -> ReadingOptions:
    return {
        "rate": options.get("rate"),
        "label_column": options.get("label_column"),
        "unit": options.get("unit"),
    }


def asked_events(classes: Names | Mapping[str, str] | None) -> list[str] | None:
    """The events that `--classes` names: `T1` and `T2` of `T1=left,T2=right`."""
    if classes is None:
        return None
    return [name.partition("=")[0].strip() for name in split_names(classes)]


def split_names(names: Names) -> list[str]:
    items = names.split(",") if isinstance(names, str) else map(str, names)
    return [item.strip() for item in items if item.strip()]
