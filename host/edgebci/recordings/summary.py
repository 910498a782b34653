"""What a recording holds, measured a few channels at a time so that its size does not matter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from edgebci.recordings import checks
from edgebci.recordings.names import channel_kind
from edgebci.recordings.reading import Reader
from edgebci.recordings.recording import Recording
from edgebci.recordings.text import counted

_GROUP_VALUES = 1 << 25
_MOST_EVENT_NAMES = 30
_WIDEST_NAME = 40


@dataclass(frozen=True)
class Summary:
    """`outline` is the recording without its channels. `unit` is the likely one, if in doubt."""

    outline: Recording
    qualities: list[checks.Quality]
    unit: str | None

    def as_json(self) -> dict[str, Any]:
        outline = self.outline
        return {
            "rate": outline.rate,
            "channels": [quality.name for quality in self.qualities],
            "samples": outline.n_times,
            "events": dict(Counter(event.name for event in outline.events)),
            "std_uv": [quality.std_uv for quality in self.qualities],
            "warnings": list(outline.warnings),
        }

    def lines(self) -> Iterator[str]:
        outline = self.outline
        stretches = counted(len(outline.breaks) + 1, "stretch").replace("chs", "ches")
        yield outline.source
        yield (
            f"{counted(len(self.qualities), 'channel')} at {outline.rate:g} Hz, "
            f"{counted(outline.n_times, 'sample')} ({_duration(outline.n_times / outline.rate)})"
            + (f" in {stretches}" if outline.breaks else "")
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
    return Summary(outline, qualities, checks.likely_unit(qualities, reader.scale(picks)))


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
