"""Whatever happens to the wire, the device counts it, lets go when it must, and carries on."""

from dataclasses import replace

import pytest

from edgebci.amplifiers.emulated import WIRE_FAULTS, faults_for
from edgebci.amplifiers.specs import parse_amplifier
from edgebci.deploy.pins import pins_for
from edgebci.hil.bench import Bench
from edgebci.simulation import simulate_person

PINS = (14, 15)
# Holds a pin from the first good window until something makes it let go.
EAGER = {"threshold": 0, "release": 0}
HARMLESS = {"text", "mid-packet", "left-streaming", "lumps", "old-firmware", "missed-polls"}
BRIDGED = {
    "lost-byte",
    "extra-byte",
    "flipped-header",
    "header-bytes",
    "half-pair",
    "loss",
    "bursts",
}
SILENCES = {"gap-256", "silence", "unplug", "failure"}
BAD_SIGNAL = {"railed": "railed", "flat": "flat", "flipped-byte": "jump"}


@pytest.fixture
def hold(train, replay):
    def run(amplifier, recording, faults):
        channels = "C3" if amplifier == "thinkgear" else "C3,C4"
        model = train("person", "ar-burg", "window.hop=0.2", channels=channels, amplifier=amplifier)
        pins = pins_for(model.settings(), "left=14,right=15")
        return replay(replace(model, controller=EAGER), recording, faults=faults, pins=pins)

    return run


def held_spans(outcome):
    spans = []
    for time, pin, level in outcome.trace.pins:
        if pin in PINS and level:
            spans.append([time, None])
        elif pin in PINS and spans and spans[-1][1] is None:
            spans[-1][1] = time
    return spans


@pytest.mark.parametrize("fault", WIRE_FAULTS)
def test_each_fault(hold, new_day, fault):
    outcome = hold(
        {"half-pair": "daisy", "old-firmware": "chords"}.get(fault, "cyton"), new_day, [fault]
    )
    # This covers counted losses, and that each window has just the samples that it should.
    assert not outcome.problems

    bench, spans = outcome.bench, held_spans(outcome)
    assert len(spans) == (1 if fault in HARMLESS | BRIDGED else 2)
    ended = bench.arrival(bench.emulator.recording.n_times - 1)
    assert ended < spans[-1][1] < ended + 1
    if fault in SILENCES:
        began = bench.arrival(bench.emulator.faults[0].start - 1)
        assert began < spans[0][1] < began + 1
    bad = [line for line in outcome.windows if line["signal"] != "good"]
    assert bad[0]["signal"] == BAD_SIGNAL[fault] if fault in BAD_SIGNAL else not bad
    for time, line in outcome.trace.lines:
        if line in bad:
            assert line["action"] is None
            assert not any(start <= time < stop - 0.05 for start, stop in spans)


@pytest.mark.parametrize("amplifier", ["daisy", "p2", "chords", "thinkgear"])
def test_all_faults_in_a_row(hold, amplifier):
    faults = sorted(faults_for(parse_amplifier(amplifier)))
    outcome = hold(amplifier, simulate_person(seed=1, n_trials=10), faults)
    assert not outcome.problems
    assert outcome.summary["packets_lost"] > 0
    assert outcome.windows[-1]["signal"] == "good"


def test_the_dongles_failure_is_put_into_words(hold, new_day):
    outcome = hold("cyton", new_day, ["failure"])
    assert any("Failure" in line.get("trouble", "") for _, line in outcome.trace.lines)


def test_chunk_size_never_changes_a_decision(hold, new_day, monkeypatch):
    whole = hold("cyton", new_day, [])
    assert not whole.problems
    for size in (47, 2500):
        with monkeypatch.context() as patch:
            patch.setattr(Bench, "read", in_chunks(size))
            assert hold("cyton", new_day, []).windows == whole.windows


def in_chunks(size):
    waiting, read = bytearray(), Bench.read

    def read_chunks(bench, now):
        waiting.extend(*read(bench, now))
        streaming = bench.emulator.position and not bench.emulator.finished
        n = len(waiting) // size * size if streaming else len(waiting)
        chunks = bytes(waiting[:n])
        del waiting[:n]
        return [chunks]

    return read_chunks
