from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines


def command(
    model_file: Annotated[Path, Argument(metavar="MODEL", help="A trained .ebci file.")],
    onnx: Annotated[Path | None, Option(metavar="OUT", help="ONNX, for a Raspberry Pi.")] = None,
    tables: Annotated[
        Path | None, Option(metavar="OUT", help="Integer tables, for a MicroPython board.")
    ] = None,
    amplifier: shared.Amplifier = None,
    inputs: shared.Inputs = None,
    as_json: shared.AsJson = False,
) -> None:
    """Write ONNX and integer tables; by default both, beside the model."""
    from edgebci._files import refuse_overwriting
    from edgebci.export.writing import export_model
    from edgebci.reports.export import export_lines
    from edgebci.training.model import load_model

    model = load_model(model_file)
    if amplifier or inputs:
        model = model.behind(amplifier, inputs)
    if onnx is None and tables is None:
        onnx, tables = model_file.with_suffix(".onnx"), model_file.with_suffix(".ebt")
    for output in onnx, tables:
        refuse_overwriting(output, model_file)
    result = export_model(model, onnx=onnx, tables=tables)
    shared.print_warnings(result["warnings"])
    if as_json:
        shared.print_json(result)
    else:
        print_lines(export_lines(result))
