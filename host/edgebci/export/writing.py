"""Writing a model's exports."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from edgebci._files import write_atomically
from edgebci.errors import InputError
from edgebci.export.check import Loss, checked_tables
from edgebci.export.cost import estimate
from edgebci.training.model import Model


def export_model(
    model: Model,
    *,
    onnx: str | PathLike[str] | None = None,
    tables: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Write ONNX for a Pi, integer tables for a MicroPython board, or both.

    Returns what `edgebci export --json` prints.

    Raises:
        CheckError: If an export would not decide as the model does. Nothing is written then.
    """
    if onnx is not None and tables is not None and Path(onnx).resolve() == Path(tables).resolve():
        raise InputError(f"The ONNX file and the tables cannot both be {onnx}.")
    files: dict[Path, bytes] = {}
    result: dict[str, Any] = {"warnings": []}
    if tables is not None:
        files[Path(tables)], loss = checked_tables(model)
        result |= {"tables": str(tables), **asdict(loss), "estimate": asdict(estimate(model))}
    if onnx is not None:
        from edgebci.export.onnx_graph import to_onnx

        files[Path(onnx)] = to_onnx(model)
        result["onnx"] = str(onnx)
    try:
        model.behind()
    except InputError as error:
        result["warnings"].append(f"A device will refuse this export. {error}")
    for path, data in files.items():
        write_atomically(path, data)
    return result


def export_lines(result: dict[str, Any]) -> list[str]:
    lines = []
    if "onnx" in result:
        lines.append(f"Wrote {result['onnx']}; onnxruntime gives the trainer's probabilities.")
    if "tables" in result:
        cost = result["estimate"]
        lines += [
            f"Wrote {result['tables']} ({Path(result['tables']).stat().st_size:,} bytes).",
            str(Loss(**{name: result[name] for name in Loss.__dataclass_fields__})),
            f"Estimated for a Pico: {100 * cost['cpu_load']:.1f} % of the CPU and "
            f"{cost['ram_bytes'] / 1024:.0f} KB of memory.",
        ]
    return lines
