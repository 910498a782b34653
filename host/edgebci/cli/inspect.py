"""`edgebci inspect`"""

import sys
from typing import Annotated

from typer import Argument

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines


def command(
    file: Annotated[str, Argument(metavar="FILE", help="A recording.")],
    channels: shared.Channels = None,
    rate: shared.Rate = None,
    label_column: shared.LabelColumn = None,
    unit: shared.Unit = None,
    as_json: shared.AsJson = False,
) -> None:
    """Show a recording's channels, signal quality and events, and how to train on it."""
    from edgebci.recordings.reading import Reader
    from edgebci.recordings.summary import summarise

    reader = Reader(file, rate=rate, label_column=label_column, unit=unit)
    summary = summarise(
        reader, None if channels is None else list(filter(str.strip, channels.split(",")))
    )
    if as_json:
        shared.print_json(summary.as_json())
        return
    print_lines([*summary.lines(), ""])
    sys.stdout.flush()
    shared.print_warnings(summary.outline.warnings)

    from edgebci.cli._advice import training_advice

    given = {"rate": rate, "label_column": label_column, "unit": unit}
    print_lines(training_advice(file, summary, given, keep_channels=channels is not None))
