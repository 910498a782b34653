"""Events from a table's label and marker columns."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from edgebci.recordings.events import event_name, events_from_codes, one_spelling
from edgebci.recordings.formats.table.layout import Column
from edgebci.recordings.names import role_of
from edgebci.recordings.recording import Event
from edgebci.recordings.text import listed

_MOST_CLASSES = 64
_NEARBY_ROWS = 16


@dataclass(frozen=True)
class Labels:
    """A column whose row `n` says `names[codes[n]]`."""

    column: Column
    names: list[str]
    codes: np.ndarray

    @classmethod
    def from_cells(cls, column: Column, cells: list[str], positions: np.ndarray) -> Self:
        spelled = one_spelling([event_name(cell) for cell in cells])
        codes = {name: code for code, name in enumerate(dict.fromkeys(spelled))}
        return cls(
            column, list(codes), np.array([codes[name] for name in spelled], np.int32)[positions]
        )

    def is_mark(self) -> np.ndarray:
        """The rows that carry a mark, if this is a column of marks and not of blocks."""
        is_set = np.array([name not in ("", "0") for name in self.names])[self.codes]
        return is_set & (is_set.mean() < 0.5)

    def events(self, kept: np.ndarray, rate: float) -> list[Event]:
        codes = self.codes[kept]
        is_trigger = self.column.role == "trigger"
        events = events_from_codes(codes, rate, self.names.__getitem__, zero_is_idle=is_trigger)
        # A mark on a dropped row belongs to the sample beside it.
        on_dropped_row = self.is_mark()
        on_dropped_row[kept] = False
        for row in np.flatnonzero(on_dropped_row):
            at = min(int(kept.searchsorted(row)), len(kept) - 1)
            if self.codes[row] not in codes[max(at - _NEARBY_ROWS, 0) : at + 1]:
                events.append(Event(at, 0, self.names[self.codes[row]]))
        return events


def choose_events(
    columns: Sequence[Labels], kept: np.ndarray, rate: float, source: str
) -> tuple[list[Event], list[str]]:
    """The events of the column most likely to hold the classes, with a notice of any others."""
    found = {
        labels.column.name: events for labels in columns if (events := labels.events(kept, rate))
    }
    if not found:
        return [], []

    def likelihood(name: str) -> tuple[bool, bool]:
        n_names = len({event.name for event in found[name]})
        return role_of(name) != "signal" and n_names <= _MOST_CLASSES, 1 < n_names <= _MOST_CLASSES

    best = max(found, key=likelihood)
    others = [name for name in found if name != best]
    notice = (
        f"The events of {source} come from its column {best}. "
        f"To use {listed(others)} instead, give --label-column."
    )
    return found[best], [notice] if others else []


def split_at_trials(
    events: list[Event], starts: list[int], times: np.ndarray | None
) -> list[Event]:
    """One event for each numbered trial of a block; at its time zero, if its times start below."""
    pieces = []
    for event in events:
        end = event.sample + event.length
        inside = starts[bisect_right(starts, event.sample) : bisect_left(starts, end)]
        for start, stop in pairwise([event.sample, *inside, end]):
            if times is not None and stop > start and times[start] < 0 <= times[stop - 1]:
                start += int(np.abs(times[start:stop]).argmin())
            pieces.append(Event(start, stop - start, event.name))
    return pieces
