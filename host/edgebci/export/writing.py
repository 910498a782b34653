"""Writing a model's exports."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TypedDict, cast

from edgebci._files import write_atomically
from edgebci.errors import InputError
from edgebci.export.check import check_amplifier, check_integers
from edgebci.export.cost import estimate
from edgebci.export.quantise import to_tables
from edgebci.training.model import Model


class ExportResult(TypedDict, total=False):
    """What `edgebci export --json` prints. All but `warnings` and `onnx` come with `tables`."""

    warnings: list[str]
    onnx: str
    tables: str
    decisions: int
    agreement: float
    max_probability_error: float
    mean_probability_error: float
    max_log_odds_error: float
    mean_log_odds_error: float
    estimate: dict[str, float]


def export_model(
    model: Model,
    *,
    onnx: str | PathLike[str] | None = None,
    tables: str | PathLike[str] | None = None,
) -> ExportResult:
    """Write ONNX for a Pi, integer tables for a MicroPython board, or both.

    Parameters
    ----------
    model : Model
        A trained model.
    onnx : path | None, default=None
        Where to write the ONNX file.
    tables : path | None, default=None
        Where to write the integer tables, whose usual suffix is `.ebt`.

    Returns
    -------
    result : dict
        What `edgebci export --json` prints: the paths, what integers cost, and `warnings`.

    Raises
    ------
    CheckError
        If an export would not decide as the model does. Nothing is written then.
    """
    if onnx is not None and tables is not None and Path(onnx).resolve() == Path(tables).resolve():
        raise InputError(f"The ONNX file and the tables cannot both be {onnx}.")
    files: dict[Path, bytes] = {}
    result: ExportResult = {"warnings": check_amplifier(model)}
    if tables is not None:
        files[Path(tables)], loss = to_tables(model), check_integers(model)
        result |= {"tables": str(tables), "estimate": asdict(estimate(model))}
        result |= cast(ExportResult, asdict(loss))
    if onnx is not None:
        from edgebci.export.onnx_graph import to_onnx

        files[Path(onnx)] = to_onnx(model)
        result["onnx"] = str(onnx)
    try:
        model.behind()
    except InputError as error:
        result["warnings"].insert(0, f"A device will refuse this export. {error}")
    for path, data in files.items():
        write_atomically(path, data)
    return result
