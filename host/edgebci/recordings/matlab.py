"""The variables of a MATLAB file."""

from pathlib import Path
from typing import Any


def load_variables(path: Path, source: str) -> dict[str, Any]:
    from pymatreader import read_mat

    return read_mat(path)
