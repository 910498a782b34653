from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared


def command(
    model_file: Annotated[Path, Argument(metavar="MODEL", help="A trained .ebci file.")],
    file: Annotated[str, Argument(metavar="FILE", help="A recording.")],
    rate: shared.Rate = None,
    label_column: shared.LabelColumn = None,
    unit: shared.Unit = None,
    as_json: Annotated[bool, Option("--json", hidden=True)] = False,  # the lines always are
) -> None:
    """Print the trainer's decision on every window, as JSON lines."""
    from edgebci.evaluation.prediction import window_lines
    from edgebci.training.model import load_model

    model = load_model(model_file)
    recording = model.read(file, rate=rate, label_column=label_column, unit=unit)
    lines = window_lines(model, recording)
    shared.print_warnings(recording.warnings)
    for line in lines:
        shared.print_json(line)
