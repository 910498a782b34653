"""`edgebci inspect`"""

from typing import Annotated

from typer import Argument

from edgebci.cli import _options as shared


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
    summary = summarise(reader, None if channels is None else channels.split(","))
    if as_json:
        shared.print_json(summary.as_json())
        return
    print(*summary.lines(), sep="\n", flush=True)
    shared.print_warnings(summary.outline.warnings)
