from array import array
from dataclasses import replace

import numpy as np
import pytest
from sklearn.cross_decomposition import CCA

from edgebci import InputError
from edgebci.export.check import checked_tables
from edgebci.reports.learned import learned_pictures
from edgebci.steps.ssvep import Ssvep
from edgebci.training.fitting import fit
from edgebci_device.fixed import flicker as fixed
from edgebci_device.floating.flicker import Flicker

RATE = 125
SECONDS = np.arange(250) / RATE
CLASSES = ("rest", "8.57Hz", "13 hz", "17Hz")


def random_stage(rng, n_rows, hertz=(8.57, 13, 26)):
    patterns = rng.standard_normal((len(hertz), 2, n_rows))
    patterns /= np.linalg.norm(patterns, axis=(1, 2), keepdims=True)
    return Flicker(np.array(hertz) / RATE, patterns)


def in_integers(stage, window):
    (plan,) = stage.quantise(window.shape, 1.0)
    tables = [array("i", np.rint(table).astype(int).ravel()) for table in plan.tables]
    twin = fixed.Flicker(plan.settings | {"tables": tables}, array("i", window.ravel()))
    twin.run(True)
    return np.array(twin.out) * plan.unit


def looking(rng, hertz, size=1.0, pattern=(1, -0.5, 0.2, 0)):
    """Windows of noise, with a wave of any phase at each of these frequencies; none at 0."""
    hertz = np.array(hertz, float)[:, None, None]
    waves = np.sin(2 * np.pi * (hertz * SECONDS + rng.random(hertz.shape))) * (hertz > 0)
    return rng.standard_normal((len(hertz), 4, 250)) + size * waves * np.c_[pattern].T


def test_the_first_feature_is_the_canonical_correlation(rng):
    x, phases = looking(rng, [13], size=3), 2 * np.pi * 13 * SECONDS[1:]
    pairs = CCA(2).fit_transform(np.diff(x[0]).T, np.c_[np.cos(phases), np.sin(phases)])
    squares = np.diag(np.corrcoef(*pairs, rowvar=False), 2) ** 2
    assert random_stage(rng, 4)(x)[0, 2] == pytest.approx(np.sqrt(squares.mean()), abs=0.01)


def test_no_channels_gain_or_offset_matters(rng):
    stage, x = random_stage(rng, 4), looking(rng, [13, 0])
    np.testing.assert_allclose(stage(x * np.c_[[1, 50, 0.01, 3]] + 6e4), stage(x), atol=1e-6)


@pytest.mark.parametrize("n_rows", [1, 3, 8])
@pytest.mark.parametrize("size", [2**12, 2**27])
@pytest.mark.parametrize("kind", ["noise", "alike", "tone", "one flat", "all flat", "spike"])
def test_integers_follow_floats(rng, kind, size, n_rows):
    noise = rng.uniform(-1, 1, (n_rows, 250))
    x = {
        "noise": noise,
        "alike": 0.97 * noise[0] + 0.03 * noise,
        "tone": np.sin(2 * np.pi * 13 * SECONDS) + 0 * noise,
        "one flat": noise * (np.arange(n_rows) > 0)[:, None],
        "all flat": 0 * noise + 1,
        "spike": 0.01 * noise + 0.99 * (SECONDS == 1),
    }[kind]
    stage, window = random_stage(rng, n_rows), np.rint(size * x).astype(int)
    expected = stage(window[None].astype(float))[0]
    np.testing.assert_allclose(in_integers(stage, window), expected, atol=0.004)


def test_the_learned_pattern_rejects_the_same_frequency_from_elsewhere(rng):
    y = np.tile([0, 13], 20)
    step = Ssvep(rate=RATE, classes=["rest", "13Hz"]).fit(looking(rng, y), y)
    own, other = (
        step.stages_[0](looking(rng, [13] * 20, pattern=pattern)).mean(axis=0)
        for pattern in [(1, -0.5, 0.2, 0), (0, 0, 0, 1.1)]
    )
    assert other[0] == pytest.approx(own[0], rel=0.2)
    assert other[1] < own[1] / 3


def test_labels_can_name_the_frequencies(rng):
    hertz, y = np.tile([0, 8.57, 13, 17], 10), np.tile(CLASSES, 10)
    step = Ssvep(rate=RATE).fit(looking(rng, hertz, 1.5), y)
    assert dict(zip(step.classes_, step.frequencies_, strict=True)) == dict(
        zip(CLASSES, hertz, strict=False)
    )
    assert step.score(looking(rng, hertz, 1.5), y) > 0.95


def test_rest_is_not_learned_from_anything_but_the_lights(rng):
    """As when rest is recorded first, while the electrodes settle."""

    def windows():
        x = looking(rng, np.zeros(200))
        x[:100] = 3 * x[:100] + 20 * SECONDS
        return x

    y = np.repeat(["rest", "13Hz"], 100)
    assert Ssvep(rate=RATE).fit(windows(), y).score(windows(), y) < 0.6


def test_a_harmonic_that_the_rate_cannot_hold_is_left_out(rng):
    y = np.tile([13, 31], 10)
    step = Ssvep(frequencies=[13, 31], rate=RATE).fit(looking(rng, y), y)
    np.testing.assert_allclose(step.stages_[0].frequencies * RATE, [13, 26, 31])


@pytest.mark.parametrize(
    ("classes", "settings", "message"),
    [
        (["left", "right"], {}, "left, right give none.*--set frequencies"),
        (["a", "b", "rest"], {"frequencies": [13, 17, 21]}, "one for each of a, b, in"),
        (["13Hz", "13.0Hz"], {}, "both flicker at 13 Hz"),
        (["13Hz", "70Hz"], {}, "holds up to 50 Hz"),
        (["13Hz", "rest"], {"frequencies": [-1]}, "frequencies must be"),
        (["13Hz"], {}, "two classes"),
    ],
)
def test_lights_that_cannot_work_are_refused(rng, classes, settings, message):
    y = np.tile(classes, 4)
    with pytest.raises(InputError, match=message):
        Ssvep(rate=RATE, **settings).fit(looking(rng, np.zeros(len(y))), y)


def test_a_setting_gives_the_frequencies_to_the_model_and_its_report(person, dataset_of):
    day = person(0, CLASSES, n_trials=20)
    renamed = "17Hz=up,rest,8.57Hz=down"
    dataset = dataset_of(day, "ssvep", "frequencies=17,8.57", classes=renamed)
    model = fit(dataset)
    assert model.notes["flicker"]["lights"] == {"up": 17, "down": 8.57}
    assert checked_tables(model)[1].max_probability_error < 0.01
    pictures = learned_pictures(model, dataset, np.arange(len(dataset.trials)))
    assert "The response to each light" in [picture.title for picture in pictures]


def test_a_light_that_is_a_little_off_its_frequency_still_works(person, transfer):
    days = [person(0, ("rest", "13Hz", "17Hz"), 18), person(1, ("rest", "13.1Hz", "16.9Hz"), 18)]
    names = {"13.1Hz": "13Hz", "16.9Hz": "17Hz", "rest": "rest"}
    events = tuple(replace(event, name=names[event.name]) for event in days[1].events)
    assert transfer([days[0], replace(days[1], events=events)], recipe="ssvep") > 0.9


def test_real_people(data, transfer):
    people = [sorted(folder.glob("*.edf")) for folder in sorted(data.glob("ssvep/P*"))]
    scores = [
        transfer(runs[::order], recipe="ssvep", window="2:5")
        for runs in people
        for order in (1, -1)
    ]
    assert np.mean(scores) >= 0.86
