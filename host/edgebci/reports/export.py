"""What `export` prints."""

from dataclasses import fields
from pathlib import Path

from edgebci.export.rounding import Loss
from edgebci.export.writing import ExportResult


def export_lines(result: ExportResult) -> list[str]:
    lines = []
    if "onnx" in result:
        lines.append(f"Wrote {result['onnx']}; onnxruntime gives the trainer's probabilities.")
    if "tables" in result:
        figures: dict = dict(result)
        loss, cost = Loss(*(figures[field.name] for field in fields(Loss))), result["estimate"]
        lines += [
            f"Wrote {result['tables']} ({Path(result['tables']).stat().st_size:,} bytes).",
            f"On {loss.decisions} training windows, integers give {loss}.",
            f"Estimated for a Pico: {100 * cost['cpu_load']:.1f} % of the CPU and "
            f"{cost['ram_bytes'] / 1024:.0f} KB of memory.",
        ]
    return lines
