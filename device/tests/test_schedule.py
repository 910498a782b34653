"""A decoder cuts the trainer's windows and sees its faults, however the frames arrive."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgebci.amplifiers.specs import parse_amplifier
from edgebci.recordings import Recording
from edgebci.training.filters import FilterSettings, design_filters
from edgebci.training.stream import Stream
from edgebci_device.floating.chain import Chain, Timing
from edgebci_device.floating.decoder import Decoder
from edgebci_device.floating.quality import SignalLimits

AMPLIFIER = parse_amplifier("chords,board=UNO-R3,channels=2")
SETTINGS = {"amplifier": AMPLIFIER, "classes": "ab", "channels": "xy", "inputs": [1, 2]}
FILTERS = design_filters(FilterSettings([[8, 14], [14, 30]]), 250)
WATCH = SignalLimits(np.array([1.0, 1.0]), np.array([700.0, 700.0]), flat_run=5, hold=9)
N_TIMES = 400
SAMPLES = st.sets(st.integers(1, N_TIMES - 1), max_size=12)


class KeepWindows:
    """Stands where onnxruntime would, and keeps what it is given."""

    def __init__(self):
        self.windows = []

    def run(self, names, inputs):
        self.windows.append(inputs["features"][0].copy())
        return [np.array([[0.5, 0.5]])]


@given(
    st.builds(Timing, st.integers(1, 4), st.integers(4, 20), st.integers(0, 30), st.just(0)),
    st.one_of(st.none(), st.integers(-40, 90)),
    SAMPLES,
    SAMPLES,
    st.integers(0, 2**16),
    st.sampled_from([0, 0.1, 0.4]),
)
def test_any_chunking_gives_the_trainers_windows(timing, end, marks, cuts, seed, loss):
    rng = np.random.default_rng(seed)
    timing = timing if end is None else replace(timing, hop=0, end=end)
    counts = rng.integers(-150, 150, (2, N_TIMES))
    counts[0, 100:120], counts[1, 200], counts[0, 300] = 7, 511, -480
    breaks = tuple(sorted(cuts)[:2])
    recording = Recording(counts * AMPLIFIER["uv_per_count"], 250, ("x", "y"), breaks=breaks)
    bridged = (rng.random(N_TIMES) < loss) & (np.arange(N_TIMES) < 150)
    recording = replace(recording, bridged=tuple(np.flatnonzero(bridged).tolist()))
    stream = Stream(recording, FILTERS, timing, marks)

    session, found, at = KeepWindows(), [], 0
    decoder = Decoder(SETTINGS, Chain(FILTERS, timing, WATCH, []), session)
    frames = np.asarray(decoder.frames).reshape(-1, 2)
    stops = sorted(
        {N_TIMES, *cuts, *(mark + 1 for mark in marks), *np.diff(bridged).nonzero()[0] + 1}
    )
    while at < N_TIMES:
        n = min(decoder.wanted(), rng.integers(1, 70), next(s for s in stops if s > at) - at)
        frames[decoder.filled : decoder.filled + n] = counts.T[at : at + n]
        decoder.advance(int(n), at in breaks, at + n - 1 in marks, bridged[at])
        at += n
        while decoder.decide():
            found.append((decoder.sample, decoder.fault))

    expected = zip(stream.samples, stream.faults(WATCH, AMPLIFIER), strict=True)
    assert found == list(expected)
    if found:
        np.testing.assert_array_equal(session.windows, stream.windows(np.arange(len(stream))))
