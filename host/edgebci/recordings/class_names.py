"""When two names are the same event, and what a class's name says that the person did."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Self

from edgebci.recordings.recording import Recording

REST = "rest"
_MUSCLE = re.compile("clench|jaw|bite|chew|teeth|brow|frown|smile|cheek|tense", re.IGNORECASE)
_EYES = re.compile("blink|wink", re.IGNORECASE)
_FLICKER = re.compile(r"(\d{1,3}(?:\.\d{1,6})?) ?hz", re.IGNORECASE)


class CodedName(str):
    """A name that a file gives to a numbered event. The number still finds the event."""

    code: str

    @classmethod
    def of(cls, name: str, code: str) -> Self:
        coded = cls(name)
        coded.code = code
        return coded


def code_of(name: str) -> str | None:
    return name.code if isinstance(name, CodedName) else None


def find_event(name: str, known: Collection[str]) -> str | None:
    """How `known` spells this event, if it has it. Letter case counts only to break a tie."""
    if name in known:
        return name
    alike = (each for each in known if each.casefold() in (name.casefold(), code_of(name)))
    return next(alike, None)


def distinct_events(recordings: Iterable[Recording]) -> list[str]:
    """Each event once. Two spellings are two events only where one recording uses both."""
    names: list[str] = []
    for recording in recordings:
        own = dict.fromkeys(event.name for event in recording.events)
        names += [name for name in own if find_event(name, names) is None]
    return names


def respell_events(recording: Recording, known: Collection[str]) -> Recording:
    """The recording with its events spelled as in `known`."""
    events = (replace(e, name=find_event(e.name, known) or e.name) for e in recording.events)
    return replace(recording, events=tuple(events))


def is_rest(name: str) -> bool:
    return name.casefold() == REST


def is_muscle(name: str) -> bool:
    return bool(_MUSCLE.search(name))


def is_facial(name: str) -> bool:
    """Whether the class is made with the face's muscles or the eyelids, and not imagined."""
    return is_muscle(name) or bool(_EYES.search(name))


def flicker_hertz(name: str) -> float | None:
    """The frequency in a name such as `13Hz`."""
    match = _FLICKER.fullmatch(name.strip())
    return float(match[1]) if match else None
