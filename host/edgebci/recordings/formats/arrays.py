"""Epochs or continuous signals among the variables of a MATLAB or NumPy file."""

import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_promise,
    check_rate,
    check_unpacked_size,
    missing_rate,
)
from edgebci.recordings.editing import warned
from edgebci.recordings.events import event_name, events_from_codes, join_epochs
from edgebci.recordings.formats.matlab import load_variables
from edgebci.recordings.names import role_of
from edgebci.recordings.recording import Event, Recording
from edgebci.recordings.text import decode_bytes, listed

_SET = re.compile(r"train(?:ing)?|test(?:ing)?|valid(?:ation)?|eval(?:uation)?|\[\d+\]")
_SIGNALS = "x|data|eeg|eegdata|epochs?|trials?|signals?|cnt|samples"
_LABELS = (
    "y|labels?|class(es|labels?)?|targets?|events?|trialinfo|markers?|conditions?|trig(ger)?s?"
)
_CHANNELS = "clab|ch(an(nel)?)?s?(names?|labels?)?|electrodes?|labels?"
_RATE = "fs|sfreq|srate|sr|rate|freq|fsample|sampl(e|ing)(rate|freq(uency)?)"


def open_mat(path: Path, request: Request) -> Contents:
    return _open_variables(load_variables(path, request.source), request)


def open_npz(path: Path, request: Request) -> Contents:
    source = request.source
    variables = {}
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        check_unpacked_size(sum(member.file_size for member in members), source)
        for member in members:
            with archive.open(member) as file:
                is_old = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if is_old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = read(file)
                if dtype.hasobject:
                    raise InputError(
                        f"{source} holds {member.filename[:-4]!r} as pickled objects, which can "
                        "run code when read. Save it as an array of numbers or of str."
                    )
                check_promise(math.prod(shape) * max(dtype.itemsize, 1), member.file_size, source)
                file.seek(0)
                variables[member.filename[:-4]] = np.lib.format.read_array(file)
    return _open_variables(variables, request)


class _Variables:
    """The arrays of one set, found by the names that people give them."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self.arrays = arrays

    def named(self, pattern: str) -> Iterator[tuple[str, np.ndarray]]:
        for name, array in self.arrays.items():
            last = _SET.sub("", name.casefold()).strip("._").rpartition(".")[2]
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", last)):
                yield name, array

    def numbers(self, pattern: str, size: int) -> np.ndarray | None:
        fitting = (a for _, a in self.named(pattern) if a.size == size and _is_numeric(a))
        return next((array.ravel().astype(float) for array in fitting), None)

    def texts(self, pattern: str) -> list[list[str]]:
        return [_texts(array) for _, array in self.named(pattern) if not _is_numeric(array)]


def _open_variables(variables: dict[str, Any], request: Request) -> Contents:
    source = request.source
    found, warnings = _choose_set(dict(_flatten("", variables)), request)
    name, data = _signal_array(found, source)
    names = next((t for t in found.texts(_CHANNELS) if _are_channel_names(t, data.shape)), None)
    starts = next((a.ravel() for _, a in found.named("pos|trial|onsets?") if a.ndim == 1), None)
    sizes = (
        data.shape if data.ndim == 3 else (max(data.shape), -1 if starts is None else len(starts))
    )
    labels = _labels(found, sizes, names, request)
    data, doubt = _arrange(data, names, labels, source)
    if doubt:
        warnings.append(f"{source} does not name its channels, so {name} was read as {doubt}.")
    names = names or [f"Channel {number + 1}" for number in range(data.shape[-2])]
    usable = [index for index, channel in enumerate(names) if role_of(channel) == "signal"]
    unit = next((texts[0] for texts in found.texts("units?|yunit") if len(set(texts)) == 1), "")

    def load(picks: list[int]) -> Loaded:
        times = found.numbers("t|times?", data.shape[-1])
        rate = _rate(found, times, request)
        chosen = data[..., [usable[pick] for pick in picks], :]
        if data.ndim == 3:
            zero = _time_zero(found, times, rate)
            named = [] if labels is None else _event_names(labels)
            return Loaded(warned(join_epochs(chosen, named, zero, rate, source), *warnings))
        events = () if labels is None else _continuous_events(labels, starts, data, rate)
        signals = np.array(chosen, float, order="C")
        return Loaded(Recording(signals, rate, (), events, warnings=tuple(warnings)))

    n_times = data.size // data.shape[-2]
    return Contents([names[index] for index in usable], [unit] * len(usable), n_times, load)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Every array inside structs and cells, under a name such as `data[2].X`."""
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


def _choose_set(arrays: dict[str, np.ndarray], request: Request) -> tuple[_Variables, list[str]]:
    def set_of(name: str) -> str:
        return " ".join(found.strip("[]") for found in _SET.findall(name.casefold()))

    sets = list(dict.fromkeys(set_of(name) for name, array in arrays.items() if _is_signal(array)))
    sets = sorted(filter(None, sets), key=lambda name: not name.startswith("train"))
    source, part = request.source, request.part
    if part and part.casefold() not in sets:
        raise InputError(f"{source} names no set of that file. Its sets are: {listed(sets)}.")
    chosen = part.casefold() if part else sets[0] if sets else ""
    warnings = []
    if len(sets) > 1 and not part:
        warnings.append(
            f"{source} holds the sets {listed(sets)}, and only {chosen} was read. "
            f"Name another as {source}:{sets[1]}."
        )
    own = {name: array for name, array in arrays.items() if set_of(name) == chosen}
    shared = {name: array for name, array in arrays.items() if not set_of(name)}
    return _Variables(own | shared), warnings


def _signal_array(found: _Variables, source: str) -> tuple[str, np.ndarray]:
    for pattern in (_SIGNALS, ".*"):
        fitting = [(name, array) for name, array in found.named(pattern) if _is_signal(array)]
        fitting = [each for each in fitting if each[1].ndim == 3] or fitting
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"In {source}, any of {listed(name for name, _ in fitting)} could be the EEG. "
                "Save one array as X, with its labels as y."
            )
    there = listed(f"{name} {array.shape}" for name, array in found.arrays.items())
    raise InputError(f"{source} has no array of EEG, with two or three dimensions. It has {there}.")


def _labels(
    found: _Variables, sizes: tuple[int, ...], channels: list[str] | None, request: Request
) -> np.ndarray | None:
    vectors = {
        name: vector
        for name, array in found.named(_LABELS)
        if (vector := _label_column_of(array)) is not None
    } | {
        name: array.ravel()
        for name, array in found.arrays.items()
        if array.size == max(array.shape, default=0)
        and (_is_numeric(array) or _texts(array) != channels)
    }
    fitting = [name for name, vector in vectors.items() if len(vector) in sizes]
    if request.label_column:
        return vectors[fitting[request.choose_labels(fitting)]]
    likely = [name for name, _ in found.named(_LABELS) if name in vectors]
    for name in likely:
        if name in fitting:
            return vectors[name]
    for name in likely:
        if _is_numeric(vectors[name]):
            raise InputError(
                f"In {request.source}, the {len(vectors[name])} labels in {name} fit no dimension "
                "of the EEG. Save one label for each epoch, or choose others with --label-column."
            )
    return None


def _label_column_of(matrix: np.ndarray) -> np.ndarray | None:
    """The labels in a one-hot matrix, or in MNE's array of events."""
    if matrix.ndim != 2 or not _is_numeric(matrix):
        return None
    rows = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    if np.isin(rows, (0, 1)).all() and np.all(rows.sum(axis=1) == 1):
        return rows.argmax(axis=1)
    return rows[:, 2] if rows.shape[1] == 3 and np.all(np.diff(rows[:, 0]) > 0) else None


def _arrange(
    data: np.ndarray, names: list[str] | None, labels: np.ndarray | None, source: str
) -> tuple[np.ndarray, str]:
    """Put the axes in the order (epochs,) channels, times. Also says so, if it is a guess."""
    if data.ndim == 2:
        by_rows = len(names) == len(data) if names else len(data) <= data.shape[1]
        return (data if by_rows else data.T), ""
    # NumPy users write the first of these, and MATLAB users the next three.
    orders = [(0, 1, 2), (2, 0, 1), (2, 1, 0), (0, 2, 1), (1, 0, 2), (1, 2, 0)]
    shape = data.shape
    fitting = [
        order
        for order in orders
        if (labels is None or shape[order[0]] == len(labels))
        and (shape[order[1]] == len(names) if names else shape[order[1]] <= shape[order[2]])
    ]
    if not fitting:
        raise InputError(
            f"In {source}, the labels and channel names do not fit an array of shape {shape}. "
            "Save it as epochs x channels x times."
        )
    # Samples that follow each other are alike, which tells time from an axis of the same length.
    arranged = min((data.transpose(order) for order in fitting), key=_roughness)
    guess = "{} epochs of {} channels and {} samples. If that is wrong, save the names as ch_names"
    return arranged, "" if names else guess.format(*arranged.shape)


def _roughness(epochs: np.ndarray) -> float:
    corner = epochs[:40, :40, :40].astype(float)
    return float(np.nanmean(np.abs(np.diff(corner))))


def _rate(found: _Variables, times: np.ndarray | None, request: Request) -> float:
    stated = found.numbers(_RATE, 1)
    if stated is not None:
        return check_rate(stated[0], request.source)
    if request.rate:
        return float(request.rate)
    # Steps of 0.1 or more could be milliseconds or sample numbers.
    if times is not None and 0 < (step := np.diff(times).mean()) < 0.1:
        return check_rate(round(1 / step, 3), request.source)
    raise missing_rate(request.source)


def _time_zero(found: _Variables, times: np.ndarray | None, rate: float) -> int:
    for _, each_epoch in found.named("time"):  # FieldTrip keeps the times of every epoch
        if times is None and each_epoch.ndim == 2:
            times = each_epoch[0]
    if times is not None and times[0] != times[1] - times[0]:  # 1, 2, 3 are only numbers
        return round(-times[0] / np.diff(times).mean())
    start = found.numbers("tmin|xmin", 1)
    return 0 if start is None else round(-start[0] * rate)


def _continuous_events(
    labels: np.ndarray, starts: np.ndarray | None, data: np.ndarray, rate: float
) -> tuple[Event, ...]:
    if starts is None or len(labels) == data.shape[-1]:
        values, codes = np.unique(labels, return_inverse=True)
        return tuple(
            events_from_codes(codes, rate, _event_names(values).__getitem__, zero_is_idle=False)
        )
    pairs = zip(starts.tolist(), _event_names(labels), strict=True)
    return tuple(Event(round(start) - 1, 0, name) for start, name in pairs if name)


def _event_names(labels: np.ndarray) -> list[str]:
    return [event_name(text) for text in _texts(labels)]


def _are_channel_names(texts: list[str], shape: tuple[int, ...]) -> bool:
    return len(texts) in shape and len(set(texts)) > len(texts) * 0.6


def _texts(array: np.ndarray) -> list[str]:
    values = (array.astype(int) if array.dtype == bool else array).ravel().tolist()
    return [decode_bytes(each) if isinstance(each, bytes) else str(each) for each in values]


def _is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf"


def _is_signal(array: np.ndarray) -> bool:
    return _is_numeric(array) and array.ndim in (2, 3) and array.size > max(array.shape)
