"""Tables that are known by their shape: the OpenBCI GUI's, BrainFlow's, OpenViBE's, an EPOC's."""

import re

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.formats.table.layout import Column, Layout
from edgebci.recordings.names import is_electrode, role_of

# BrainFlow names no board, so it is known by its number of columns: EEG channels, and the rate.
_BRAINFLOW_BOARDS = {15: (4, 200.0), 24: (8, 250.0), 32: (16, 125.0), 35: (32, 512.0)}
_MOST_ACCELERATION = 16  # in g
_OPENVIBE_EVENTS = ("eventid", "eventdate", "eventduration")
_EPOC_CHANNELS, _EPOC_OFFSET_UV = 14, 4200


def recognise_board(layout: Layout, titles: str, source: str) -> bool:
    """Give the columns of a known layout their roles and names."""
    columns = list(layout.columns)
    by_name = {re.sub(r"[\W_]", "", column.name.casefold()): column for column in columns}
    if by_name.keys() >= set(_OPENVIBE_EVENTS):
        layout.stimulations = [by_name[name] for name in _OPENVIBE_EVENTS]
        for column in columns:  # its `Epoch` only counts the blocks in which samples arrived
            if column in layout.stimulations or column.name.casefold() == "epoch":
                column.role = "housekeeping"
        return True
    while columns[-1].is_empty and len(columns) > 1:
        columns.pop()
    return _name_openbci(layout, columns, titles.casefold(), source) or _name_brainflow(
        layout, columns
    )


def recognise_epoc(layout: Layout) -> None:
    """An Emotiv EPOC's channels lie side by side around one offset, which its gyroscopes lack."""
    signals = [column for column in layout.with_role("signal") if len(column.values)]
    near = [c for c in signals if abs(np.median(c.values) / _EPOC_OFFSET_UV - 1) < 0.3]
    if len(near) == _EPOC_CHANNELS and near[-1].index - near[0].index < _EPOC_CHANNELS:
        if any(126 < column.largest <= 128 for column in layout.with_role("counter")):
            layout.usual_rate = 128.0  # its counter goes round once a second
        for column in layout.with_role("signal", "label"):
            is_motion = column.role == "signal" or column.largest > 1000
            column.role = "housekeeping" if is_motion and column not in near else column.role


def _name_openbci(layout: Layout, columns: list[Column], titles: str, source: str) -> bool:
    headed = {
        int(found[1]) + 1: column
        for column in columns
        if (found := re.fullmatch(r"exg channel (\d+)", column.name.casefold()))
    }
    if headed:
        _name_channels(layout, headed)
        return False  # the headings tell the rest
    is_gui = "openbci raw" in titles or _has_shape_of_old_gui(columns)
    if not is_gui or any(is_electrode(column.name) for column in columns):
        return False
    stated = re.search(r"number of channels\W*(\d+)", titles)
    # The oldest files do not say, and have three more columns and a time after the channels.
    n_channels = (
        int(stated[1]) if stated else max(4, *(n * (n + 4 <= len(columns)) for n in (8, 16)))
    )
    if n_channels >= len(columns):
        raise InputError(
            f"{source} should have {n_channels} channels, and has {len(columns)} columns in all. "
            "Copy it again."
        )
    for column in layout.columns:
        column.name = ""
        column.role = "time" if column.is_unix_time or column.is_clock else "housekeeping"
    columns[0].role = "counter"
    _name_channels(layout, dict(enumerate(columns[1 : 1 + n_channels], 1)))
    return True


def _has_shape_of_old_gui(columns: list[Column]) -> bool:
    """For a file whose title lines were deleted: three of motion and the time follow the EEG."""
    clock = next((column.index for column in columns if column.is_clock), 0)
    if clock - 4 not in (4, 8, 16) or any(column.name for column in columns):
        return False
    motion = columns[clock - 3 : clock]
    return columns[0].is_counter and all(each.largest <= _MOST_ACCELERATION for each in motion)


def _name_brainflow(layout: Layout, columns: list[Column]) -> bool:
    if len(columns) > 2 and columns[0].is_counter and columns[1].is_counter:
        columns = columns[1:]  # the index that pandas adds
    if columns[-1].is_clock:
        columns = columns[:-1]  # the readable time that the GUI adds
    if len(columns) < 4 or not columns[-2].is_unix_time:
        return False
    if not columns[-1].name and columns[-1].could_be_codes and not columns[-1].is_text:
        columns[-1].role = "trigger"  # on every board
    if len(columns) not in _BRAINFLOW_BOARDS:
        return False
    n_channels, rate = _BRAINFLOW_BOARDS[len(columns)]
    channels, others = columns[1 : 1 + n_channels], columns[1 + n_channels : -2]
    if any(each.largest > _MOST_ACCELERATION or is_electrode(each.name) for each in others[:3]):
        return False
    if role_of(columns[0].name) != "counter" and not columns[0].is_counter:
        return False
    is_synthetic = len(columns) == 32 and not 0xC0 <= np.median(others[3].values) <= 0xCF
    layout.usual_rate = 250.0 if is_synthetic else rate  # it has no stop bytes, unlike a Daisy
    for column in layout.columns:
        column.role = "housekeeping"
    columns[0].role, columns[-2].role, columns[-1].role = "counter", "time", "trigger"
    _name_channels(layout, dict(enumerate(channels, 1)))
    return True


def _name_channels(layout: Layout, by_input: dict[int, Column]) -> None:
    for number, column in by_input.items():
        if not column.name or column.name.casefold().startswith("exg channel"):
            column.name = f"Channel {number}"
        column.role = "signal"
        layout.inputs[column.name] = number
