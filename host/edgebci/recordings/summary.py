"""What a recording holds, measured a few channels at a time so that its size does not matter."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NotRequired, TypedDict

from edgebci.errors import InputError
from edgebci.recordings import checks
from edgebci.recordings.editing import warned
from edgebci.recordings.events import end_to_end
from edgebci.recordings.file_classes import label_by_name
from edgebci.recordings.names import channel_kind
from edgebci.recordings.reading import Reader
from edgebci.recordings.recording import Recording
from edgebci.recordings.text import counted, listed, once_each

_GROUP_VALUES = 1 << 25
_MOST_EVENT_NAMES = 30
_WIDEST_NAME = 40


class SummaryJson(TypedDict):
    rate: float
    channels: list[str]
    samples: int
    events: dict[str, int]
    std_uv: list[float]
    warnings: list[str]
    unused: NotRequired[list[str]]


@dataclass(frozen=True)
class Summary:
    """One recording, or several laid end to end.

    Attributes:
        outline: The recording without its channels.
        unit: The likely one, if the signal's size is in doubt.
        unused: What else the files hold.
        is_named: Whether the events come from the files' names.
    """

    outline: Recording
    qualities: list[checks.Quality]
    unit: str | None
    unused: list[str]
    is_named: bool = False

    def as_json(self) -> SummaryJson:
        outline = self.outline
        shown: SummaryJson = {
            "rate": outline.rate,
            "channels": [quality.name for quality in self.qualities],
            "samples": outline.n_times,
            "events": dict(Counter(event.name for event in outline.events)),
            "std_uv": [quality.std_uv for quality in self.qualities],
            "warnings": list(outline.warnings),
        }
        if self.unused:
            shown["unused"] = self.unused
        return shown

    def lines(self) -> Iterator[str]:
        outline = self.outline
        stretches = counted(len(outline.breaks) + 1, "stretch").replace("chs", "ches")
        yield outline.source
        yield (
            f"{counted(len(self.qualities), 'channel')} at {outline.rate:g} Hz, "
            f"{counted(outline.n_times, 'sample')} ({_duration(outline.n_times / outline.rate)})"
            + (f" in {stretches}" if outline.breaks else "")
            + (f", {len(outline.bridged):,} of them bridged" if outline.bridged else "")
        )
        yield ""
        yield from _table(
            ("Channel", "Kind", "Signal", "SD uV", "SD in 1 s"),
            [
                (q.name, channel_kind(q.name), q.state, _size(q.std_uv), _size(q.usual_uv))
                for q in self.qualities
            ],
            n_left=3,
        )
        yield ""
        yield from self._event_lines()
        if self.unused:
            yield ""
            yield f"Not used: {listed(self.unused, 40)}."
            yield "To take events from one, give --label-column. To read it as EEG, rename it EEG1."

    def _event_lines(self) -> Iterator[str]:
        lengths: dict[str, list[float]] = {}
        for event in self.outline.events:
            lengths.setdefault(event.name, []).append(event.length / self.outline.rate)
        common = sorted(lengths, key=lambda name: -len(lengths[name]))[:_MOST_EVENT_NAMES]
        rows = [
            (name, f"{len(lengths[name]):,}", _duration(median(lengths[name])))
            for name in sorted(common)
        ]
        yield from _table(("Event", "Count", "Length"), rows, n_left=1) if rows else ["No events."]
        if len(lengths) > len(rows):
            yield f"and {len(lengths) - len(rows):,} more names; --json lists them all"


def summarise(reader: Reader, channels: Sequence[str] | None) -> Summary:
    picks = reader.pick(channels)
    step = max(_GROUP_VALUES // max(reader.n_times, 1), 1)
    qualities, outlines = [], []
    for first in range(0, len(picks), step):
        group = reader.load(picks[first : first + step])
        qualities += checks.measure_quality(group)
        outlines.append(replace(group, signals=group.signals[:0].copy(), channels=()))
        del group
    warnings = [warning for outline in outlines for warning in outline.warnings]
    warnings += checks.quality_warnings(qualities, reader.scale(picks), reader.name)
    outline = replace(outlines[0], warnings=tuple(dict.fromkeys(warnings)))
    return Summary(
        outline, qualities, checks.likely_unit(qualities, reader.scale(picks)), reader.unused
    )


def summarise_files(
    readers: Iterable[Reader], channels: Sequence[str] | None, notices: Sequence[str]
) -> Summary:
    """The channels that all the files have, each as it is in most of them, and all the events."""
    each = [summarise(reader, channels) for reader in readers]
    if len(each) == 1:
        return replace(each[0], outline=warned(each[0].outline, *notices))
    outlines = label_by_name([summary.outline for summary in each], None)
    by_name: dict[str, list[checks.Quality]] = {}
    for quality in (quality for summary in each for quality in summary.qualities):
        by_name.setdefault(quality.name.casefold(), []).append(quality)
    shared = [
        sorted(own, key=lambda q: q.usual_uv) for own in by_name.values() if own[len(each) - 1 :]
    ]
    if not shared:
        raise InputError(
            f"These {len(each)} files have no channel in common. Inspect them one at a time."
        )
    warnings = [*notices, *(warning for outline in outlines for warning in outline.warnings)]
    outline = replace(
        end_to_end(outlines),
        source=f"{len(each):,} files: {listed((outline.source for outline in outlines), 3)}",
        warnings=once_each(warnings, (outline.source for outline in outlines)),
        bridged=(),
    )
    if len(rates := sorted({f"{each.rate:g}" for each in outlines})) > 1:
        outline = warned(outline, f"The files differ in rate: {listed(rates)} Hz. Check --rate.")
    if lacking := [own[0].name for own in by_name.values() if len(own) < len(each)]:
        outline = warned(
            outline, f"Only some of the files have {listed(lacking)}, so none is shown."
        )
    unused = list(dict.fromkeys(name for summary in each for name in summary.unused))
    is_named = any(
        new.events != old.outline.events for new, old in zip(outlines, each, strict=True)
    )
    return Summary(outline, [own[len(own) // 2] for own in shared], each[0].unit, unused, is_named)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], n_left: int) -> Iterator[str]:
    from rich.cells import cell_len

    lines = [
        [cell if len(cell) <= _WIDEST_NAME else cell[: _WIDEST_NAME - 3] + "..." for cell in row]
        for row in (headings, *rows)
    ]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        yield "  ".join(
            cell + gap if index < n_left else gap + cell
            for index, (cell, gap) in enumerate(zip(line, gaps, strict=True))
        )


def _size(microvolts: float) -> str:
    return (
        f"{microvolts:,.1f}" if 0.1 <= microvolts < 1e7 or not microvolts else f"{microvolts:.2g}"
    )


def _duration(seconds: float) -> str:
    if not seconds:
        return "instant"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return "{} min {} s".format(*divmod(round(seconds), 60))
