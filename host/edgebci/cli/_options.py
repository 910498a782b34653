"""Options and output that several commands share."""

import json
import sys
from collections.abc import Iterable
from typing import Annotated, Any

from typer import Option

from edgebci.cli._terminal import visible

AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Recipe = Annotated[
    str, Option("--recipe", metavar="NAME|FILE", help="A shipped recipe, or your own TOML file.")
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the recipe.")
]
Classes = Annotated[
    str | None,
    Option("--classes", help="Which events are classes: left,right or T1=left,T2=right."),
]
Channels = Annotated[str | None, Option("--channels", help="Channel names, such as C3,C4.")]
Window = Annotated[
    str | None,
    Option("--window", metavar="START:STOP", help="Seconds from the event, such as 0.5:3.5."),
]
Amplifier = Annotated[
    str | None,
    Option("--amplifier", help="The amplifier, with any settings: cyton or cyton,gain=12."),
]
Inputs = Annotated[
    str | None,
    Option("--inputs", help="Which amplifier input carries which electrode: C3=3,C4=4."),
]
Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Sample rate, for files that do not say.")
]
LabelColumn = Annotated[
    str | None, Option("--label-column", metavar="NAME", help="The table column with the labels.")
]
Unit = Annotated[
    str | None, Option("--unit", help="The unit of the file's values: V, mV, uV or nV.")
]


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {visible(warning)}", file=sys.stderr)
