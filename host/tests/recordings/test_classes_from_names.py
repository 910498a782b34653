"""One file for each trial or class, in a folder."""

import shlex
import shutil

import numpy as np
import pytest
from scipy.signal import lfilter

import edgebci
from edgebci.evaluation.splits import default_split, inner_folds, shuffled_split
from edgebci.evaluation.study import open_study
from edgebci.recordings import Event, Recording
from edgebci.recordings.file_classes import label_by_name

RATE = 128


def save_noise(folder, n_files, seconds, pattern="{}_{}.npz", left_size=1):
    """Noise in which each file has a colour and a size of its own."""
    random = np.random.default_rng(n_files)
    for name, size in (("left", left_size), ("right", 1)):
        for number in range(n_files):
            rows = [
                lfilter([random.uniform(8, 16)], [1, -random.uniform(-0.5, 0.9)], row)
                for row in random.normal(size=(2, seconds * RATE))
            ]
            (path := folder / pattern.format(name, number)).parent.mkdir(
                exist_ok=True, parents=True
            )
            np.savez(path, X=np.array(rows) * size, fs=RATE, ch_names=["C3", "C4"])
    return folder


@pytest.mark.parametrize(
    ("names", "classes", "expected"),
    [
        ("left_01.csv right3.csv.gz", None, "left right"),
        ("d/left/a.npy d/left/b.npy d/right/a.npy d/right/b.npy", None, "left left right right"),
        ("ann/left.csv ann/right.csv bob/left.csv", None, "left right left"),
        ("0/a.npy 1/b.npy", None, "0 1"),
        ("subjecta-Calm-1.csv subjectb-busy-2.csv", None, "calm busy"),
        ("eeg_7.5hz_1.txt eeg_13Hz_1.txt", None, "7.5Hz 13Hz"),
        ("run1.csv run2.csv", None, "- -"),
        ("d.zip:left/1.npy d.zip:up/1.npy", ["Left", "up"], "Left up"),
        ("leftHand2.csv left.csv leftover.csv", ["left", "left_hand"], "left_hand left -"),
        ("blink1.csv no_blink1.csv left-blink.csv", ["blink", "left"], "blink - -"),
        ("jaw/jaw.edf jaw/daily.edf", ["jaw", "rest"], "jaw -"),
        ("1/2.npy 2/1.npy", ["1", "2"], "1 2"),
    ],
)
def test_which_class_a_name_gives(names, classes, expected):
    files = [Recording(np.zeros((1, 9)), 100, ("a",), source=name) for name in names.split()]
    found = [each.events[0].name if each.events else "-" for each in label_by_name(files, classes)]
    assert found == expected.split()


@pytest.mark.parametrize("classes", [None, ["jaw", "rest"]])
def test_names_do_not_overrule_events(classes):
    cued = Recording(np.zeros((1, 9)), 100, ("a",), (Event(2, 0, "jaw"),), source="jaw.edf")
    files = [cued, *(Recording(cued.signals, 100, ("a",), source=n) for n in ("daily", "rest"))]
    assert [each.events for each in label_by_name(files, classes)] == [cued.events, (), ()]


def test_a_long_file_with_one_label_is_cut_into_trials():
    whole = Recording(np.zeros((1, 900)), 100, ("a",), (Event(0, 900, "up"),))
    assert label_by_name([whole], None)[0].events == (Event(0, 450, "up"), Event(450, 450, "up"))


def test_no_split_parts_a_file(tmp_path):
    dataset = open_study([save_noise(tmp_path, 4, 12)], "ar-burg", {}).dataset
    assert len(dataset.trials) == 24
    outer = default_split(dataset, range(24)).repeats[0]
    inner = inner_folds(dataset, outer[0].train, 3)
    shuffled = [
        fold for cv in ("3x2", "3x60/40") for fold in shuffled_split(dataset, cv).repeats[1]
    ]
    for fold in (*outer, *inner, *shuffled):
        train, test = (
            {dataset.trials[i].recording for i in side} for side in (fold.train, fold.test)
        )
        assert train and test and not train & test
    assert len(set(dataset.groups(dataset.trials))) == 8


def test_files_that_differ_only_in_colour_score_chance(tmp_path):
    found = edgebci.evaluate(save_noise(tmp_path, 6, 24), "ar-burg")
    low, high = found["balanced_ci95"]
    assert found["verdict"] == "chance" and low < 0.5 < high
    assert high - low > 0.4  # as for 12 trials, and not 72


def test_one_file_a_class_proves_nothing(tmp_path):
    found = edgebci.evaluate(save_noise(tmp_path, 1, 40, left_size=4), "ar-burg")
    assert (found["accuracy"], found["verdict"]) == (1, "chance")
    assert any("may only tell the files apart" in warning for warning in found["warnings"])


def test_folders_serve_every_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_noise(tmp_path / "ann", 5, 4, "{}/{}.npz", left_size=8)
    shutil.make_archive("bob", "zip", save_noise(tmp_path / "other", 4, 4, left_size=8))
    (tmp_path / "ann/plan.txt").write_text("left, then right")
    shown = cli("inspect", "ann")
    assert "plan.txt" in shown.err and "names of files or folders" in shown.err
    assert cli("inspect", "ann", "--json").json["events"] == {"left": 5, "right": 5}
    assert cli(*shlex.split(shown.out.splitlines()[-1])[1:]).status == 0
    tested = cli("evaluate", "ann", "--test", "bob.zip", "--recipe", "facial", "--json").json
    assert np.sum(tested["confusion"]) == 8 and tested["accuracy"] > 0.8
    assert cli("compare", "ann", "bob.zip", "--recipe", "ar-burg").status == 0


def test_a_model_that_waits_for_events_finds_them_in_a_name(cli, tmp_path):
    save_noise(tmp_path, 5, 1, left_size=8)
    trained = cli(
        "train", tmp_path, "--recipe", "arx", "--window", "0:0.8", "-o", tmp_path / "m.ebci"
    )
    assert trained.status == 0, trained.err
    assert len(cli("predict", tmp_path / "m.ebci", tmp_path / "left_0.npz").out.splitlines()) == 1


def test_a_folder_and_its_classes_are_all_that_one_must_give(cli, tmp_path):
    given = (save_noise(tmp_path / "ann", 5, 4, left_size=8), "--classes", "left,right", "--json")
    assert cli("evaluate", *given).json["accuracy"] > 0.8
    assert cli("train", *given, "-o", tmp_path / "a.ebci").json["classes"] == ["left", "right"]
