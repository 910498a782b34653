"""The papers' recipes on real recordings. docs/methods.md has the figures themselves."""

from dataclasses import replace

import numpy as np
import pytest

import edgebci
from edgebci.evaluation.study import open_study
from edgebci.evaluation.validation import choose_split, score_split


def score(files, recipe, *overrides, test=(), **options):
    study = open_study(files, recipe, options, overrides, test)
    return score_split(study, choose_split(study, None))[0]


def imagery_runs(data, person):
    return [next(data.rglob(f"S{person:03}R{run:02}.edf")) for run in (4, 8, 12)]


@pytest.mark.parametrize(
    ("recipe", "least"), [("ar-burg", 0.85), ("ar-levinson", 0.85), ("aar", 0.85), ("hmm-fft", 0.8)]
)
def test_graz_2003(data, recipe, least):
    folder = data / "graz-2003"
    assert score([folder / "train.edf"], recipe, test=[folder / "test.edf"]).accuracy >= least


def test_burg_on_a_physionet_person(data):
    assert score(imagery_runs(data, 7), "ar-burg", classes="T1,T2").accuracy >= 0.72


def test_csp_is_within_a_point_of_mnes(data):
    scores = [score(imagery_runs(data, n), "csp", classes="T1,T2").accuracy for n in range(1, 12)]
    assert np.mean(scores) >= 0.661 - 0.01


def test_arx_finds_the_p300_better_than_ar(data):
    runs = sorted((data / "muse-p300").glob("*.csv"))
    arx, ar = (score(runs, recipe, window="0:0.8").auc for recipe in ("arx", "ar-erp"))
    assert arx >= max(0.73, ar + 0.05)


def test_arx_foresees_key_presses(data):
    file = data / "keypress" / "sp1s_aa.mat"
    reference = "channels=", "prepare=laplacian,keep", "keep.only=C3,C4"
    found = score([f"{file}:train"], "arx", *reference, test=[f"{file}:test"], rate=100)
    assert found.accuracy >= 0.70


def test_facial_tells_a_clench_from_rest(data):
    runs = sorted((data / "jaw-blink").glob("*.csv"))
    found = score(runs, "facial", classes="Right=clench,Rest=rest", label_column="Direction")
    assert found.balanced_accuracy >= 0.97


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_new_mains_hum_is_not_taken_for_a_clench(data):
    *runs, last = sorted((data / "jaw-blink").glob("*.csv"))
    model = edgebci.train(runs, "facial", classes="Right=clench,Rest=rest", channels="1,8")
    run = model.read(last)
    rest = run.signals[:, : run.events[0].length]
    assert run.events[0].name == "Rest"
    for hertz in 50.05, 59.95:
        hum = 500 * np.sin(2 * np.pi * hertz * np.arange(rest.shape[1]) / run.rate)
        # The notches ring for a moment when hum begins.
        assert model.decide(replace(run, signals=rest + hum)).probabilities[4:, 0].max() < 0.5
