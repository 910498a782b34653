"""The arrays inside a file's structs and cells, found by the names that people give them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import Request
from edgebci.recordings.text import decode_bytes, listed

_SET = re.compile(r"train(?:ing)?|test(?:ing)?|valid(?:ation)?|eval(?:uation)?|\[\d+\]")


class Variables:
    """The arrays of one set or run."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self.arrays = arrays

    def named(self, pattern: str) -> Iterator[tuple[str, np.ndarray]]:
        for name, array in self.arrays.items():
            last = _SET.sub("", name.casefold()).strip("._").rpartition(".")[2]
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", last)):
                yield name, array

    def numbers(self, pattern: str, size: int) -> np.ndarray | None:
        fitting = (a for _, a in self.named(pattern) if a.size == size and is_numeric(a))
        return next((array.ravel().astype(float) for array in fitting), None)

    def texts(self, pattern: str) -> list[list[str]]:
        return [as_texts(array) for _, array in self.named(pattern) if not is_numeric(array)]


def choose_sets(variables: dict[str, Any], request: Request) -> list[Variables]:
    """The set that `part` names; or else every run, or the training set."""
    arrays = dict(_flatten("", variables))

    def set_of(name: str) -> str:
        return " ".join(found.strip("[]") for found in _SET.findall(name.casefold()))

    sets = list(dict.fromkeys(set_of(name) for name, array in arrays.items() if is_signal(array)))
    sets = sorted(filter(None, sets), key=lambda name: not name.startswith("train"))
    source, part = request.source, request.part
    if part and part.casefold() not in sets:
        raise InputError(f"{source} names no set of that file. Its sets are: {listed(sets)}.")
    chosen = [part.casefold()] if part else sets if all(map(str.isdigit, sets)) else sets[:1]
    if len(sets) > len(chosen) and not part:
        request.notices.append(
            f"{source} holds the sets {listed(sets)}, and only {sets[0]} was read. "
            f"Name another as {source}:{sets[1]}."
        )
    by_set: dict[str, dict[str, np.ndarray]] = {"": {}}
    for name, array in arrays.items():
        by_set.setdefault(set_of(name), {})[name] = array
    return [Variables(by_set[name] | by_set[""]) for name in chosen or [""]]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Every array inside structs and cells, under a name such as `data[2].X`."""
    if isinstance(value, dict) and _is_struct_array(value):
        value = [dict(zip(value, run, strict=True)) for run in zip(*value.values(), strict=True)]
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flatten(f"{name}.{key}".lstrip("."), inner)
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for number, inner in enumerate(value, 1):
            yield from _flatten(f"{name}[{number}]", inner)
    elif not isinstance(value, list) or len({np.shape(inner) for inner in value}) == 1:
        array = np.asarray(value)
        if array.size and array.dtype.kind in "biufUS":
            yield name, array


def _is_struct_array(struct: dict[str, Any]) -> bool:
    """Runs of unequal length in a struct array, which arrives as one list for each field."""
    fields = list(struct.values())
    if not all(isinstance(field, list) and len(field) == len(fields[0]) for field in fields):
        return False
    matrices = ({a.shape for a in field if getattr(a, "ndim", 0) == 2} for field in fields)
    return any(len(shapes) > 1 for shapes in matrices)


def as_texts(array: np.ndarray) -> list[str]:
    values = (array.astype(int) if array.dtype == bool else array).ravel().tolist()
    return [decode_bytes(each) if isinstance(each, bytes) else str(each) for each in values]


def is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf"


def is_signal(array: np.ndarray) -> bool:
    return is_numeric(array) and array.ndim in (2, 3) and array.size > max(array.shape)
