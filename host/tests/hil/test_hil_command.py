"""`edgebci hil`, and its verdict on devices that go wrong in each way."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from edgebci.deploy.pins import pins_for
from edgebci.errors import InputError
from edgebci.export.quantise import to_tables
from edgebci.hil import run as hil
from edgebci.hil.targets import open_target, process
from edgebci.recordings import write_edf


@pytest.fixture(scope="module")
def file(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("hil") / "day.bdf"
    write_edf(path, recording)
    return path


def test_json_and_report(cli, model_file, file, tmp_path):
    options = ["--fault", "lost-byte", "--offset", "60000", "--report", tmp_path / "page.html"]
    outcome = cli("hil", model_file, file, "--target", "pi", *options, "--json")
    assert outcome.status == 0
    expected = {"passed": True, "packets_lost": 1, "agreement": 1.0, "problems": []}
    assert expected.items() <= outcome.json.items()
    assert outcome.json["packets_sent"] > 100 * outcome.json["decisions"] > 0
    assert "Device against trainer" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("damage", [lambda data: data[:-1] + b"\x55", lambda data: b""])
def test_a_refused_export_is_a_failed_check(cli, model, model_file, file, tmp_path, damage):
    (tmp_path / "m.ebt").write_bytes(damage(to_tables(model)))
    options = ["--exported", tmp_path / "m.ebt", "--report", tmp_path / "page.html"]
    outcome = cli("hil", model_file, file, *options, "--json")
    assert (outcome.status, outcome.json["passed"], outcome.json["agreement"]) == (1, False, 0)
    assert "The device stopped: model.ebt is" in outcome.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--target", "esp"], "The targets are micropython, pi"),
        (["--port", "x"], "for --target board"),
        (["--amplifier", "p2"], "Train it again with --amplifier p2"),
        (["--fault", "gremlin"], "Choose from lost-byte"),
        (["--offset", "nan"], "must be a number"),
        (["--exported", "m.onnx"], "takes a .ebt file"),
    ],
)
def test_bad_options(cli, model_file, file, options, words):
    outcome = cli("hil", model_file, file, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_report_cannot_replace_an_input(cli, model_file, file):
    assert "one of the input files" in cli("hil", model_file, file, "--report", file).err


def test_nothing_to_compare_is_never_a_pass(model, recording):
    target = open_target("micropython")
    with pytest.raises(InputError, match="no whole window"):
        hil.replay(model, replace(recording, signals=recording.signals[:, :100]), target)
    assert (
        "Every window has bad signal"
        in hil.replay(model, recording, target, offset=1e6).problems[0]
    )


def test_without_micropython_it_runs_on_cpython_and_says_so(cli, model_file, file, monkeypatch):
    monkeypatch.setattr(process, "find_micropython", lambda: None)
    outcome = cli("hil", model_file, file)
    assert "on CPython" in outcome.out
    assert outcome.out.endswith("PASSED\n")


def test_a_device_that_hangs_is_stopped(model, recording, monkeypatch):
    target = open_target("pi")
    monkeypatch.setattr(process, "_HANG_SECONDS", 0.2)
    monkeypatch.setattr(target, "command", lambda: ([sys.executable, "-c", "input()"], {}))
    assert "hung" in hil.replay(model, recording, target).problems[0]


class Altered:
    """MicroPython, with its trace changed afterwards."""

    suffix, simulated, about = ".ebt", True, "altered"

    def __init__(self, change):
        self._change = change

    def run(self, job):
        trace = open_target("micropython").run(job)
        windows = [entry for entry in trace.lines if "sample" in entry[1]]
        self._change(trace, windows)
        return trace


def blur(trace, windows):
    for _, line in windows:
        line["probabilities"] = {k: 0.25 + p / 2 for k, p in line["probabilities"].items()}


def test_bad_signal_counts_in_agreement_but_not_in_the_verdict(model, recording):
    def mislabel(trace, windows):
        for _, line in windows:
            line["label"] = line["label"] if line["signal"] == "good" else "up"

    summary = hil.replay(model, recording, Altered(mislabel), faults=["railed"]).summary
    assert (summary["passed"], summary["agreement_on_good_signal"]) == (True, 1)
    assert summary["agreement"] == pytest.approx(1 - summary["bad_signal"] / summary["decisions"])
    assert summary["bad_signal"] > 0


CHANGES = {
    "lacks 1 of": lambda trace, windows: trace.lines.remove(windows[5]),
    "made 1 others": lambda trace, windows: trace.lines.append(windows[5]),
    "out of order": lambda trace, windows: trace.lines.sort(key=lambda e: e is windows[5]),
    "most probable class": lambda trace, windows: windows[5][1].update(label="up"),
    "off by": blur,
    "signal is good": lambda trace, windows: windows[5][1].update(signal="flat"),
    "actions are not": lambda trace, windows: windows[5][1].update(action="left"),
    "counted 3 lost": lambda trace, windows: trace.lines[-1][1].update(lost=3),
    "GPIO 9 rose at 1.0 s": lambda trace, windows: trace.pins.append((windows[0][0], 9, 1)),
    "no decision": lambda trace, windows: trace.lines.clear(),
}


@pytest.mark.parametrize("words", CHANGES)
def test_each_kind_of_difference_fails(model, recording, words):
    pins = pins_for(model.settings(), "left=14")
    outcome = hil.replay(model, recording, Altered(CHANGES[words]), pins=pins)
    assert not outcome.summary["passed"]
    assert words in outcome.problems[0]
    if words in ("lacks 1 of", "made 1 others"):
        assert np.isclose(outcome.summary["agreement"], 1 - 1 / len(outcome.windows), atol=0.001)
