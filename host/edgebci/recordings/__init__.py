"""Files in; one `Recording` out: microvolts, a rate, channel names and events."""

from edgebci.recordings.editing import resample, select_channels
from edgebci.recordings.events import match_event
from edgebci.recordings.formats import source_path
from edgebci.recordings.names import channel_kind, match_channels, plain_name
from edgebci.recordings.reading import channel_names, read_recording
from edgebci.recordings.recording import Event, Recording
from edgebci.recordings.writing import write_edf

__all__ = [
    "Event",
    "Recording",
    "channel_kind",
    "channel_names",
    "match_channels",
    "match_event",
    "plain_name",
    "read_recording",
    "resample",
    "select_channels",
    "source_path",
    "write_edf",
]
