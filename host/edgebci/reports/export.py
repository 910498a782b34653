"""What `export` prints."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from edgebci.export.rounding import Loss


def export_lines(result: Mapping[str, Any]) -> list[str]:
    lines = []
    if "onnx" in result:
        lines.append(f"Wrote {result['onnx']}; onnxruntime gives the trainer's probabilities.")
    if "tables" in result:
        loss, cost = Loss(*(result[field.name] for field in fields(Loss))), result["estimate"]
        lines += [
            f"Wrote {result['tables']} ({Path(result['tables']).stat().st_size:,} bytes).",
            f"On {loss.decisions} training windows, integers give {loss}.",
            f"Estimated for a Pico: {100 * cost['cpu_load']:.1f} % of the CPU and "
            f"{cost['ram_bytes'] / 1024:.0f} KB of memory.",
        ]
    return lines
