import mne
import numpy as np
import pytest

from edgebci import Csp, InputError
from edgebci.evaluation.r_squared import r_squared_map
from edgebci.steps.references import Bipolar, CommonAverage, Keep, laplacian_weights
from edgebci.training.fitting import fit
from edgebci_device.floating.signals import Mix


def mixed_sources(rng, n_classes):
    """Source k is stronger in class k. Returns windows, labels and the mixing matrix."""
    y = np.arange(120) % n_classes
    sources = rng.standard_normal((120, 6, 200))
    sources[np.arange(120), y] *= 2 + 0.5 * y[:, None]
    mixing = rng.standard_normal((6, 6))
    return mixing @ sources, y, mixing


def likeness(a, b):
    a, b = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (a, b))
    return np.abs(a @ b.T).max(axis=1)


def test_csp_finds_mnes_filters(rng):
    x, y, _ = mixed_sources(rng, 2)
    ours = Csp(2, shrinkage=0).fit(x, y).stages_[0].weights
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(2).fit(x, y).filters_[:2]
    assert likeness(ours, theirs).min() > 0.999


def test_csp_patterns_are_the_sources_of_three_classes(rng):
    x, y, mixing = mixed_sources(rng, 3)
    patterns = np.array(Csp(6, shrinkage=0).fit(x, y).notes_["patterns"]["values"])
    assert likeness(mixing.T[:3], patterns).min() > 0.99


def test_csp_skips_directions_without_signal(rng):
    x, y, _ = mixed_sources(rng, 2)
    x = np.concatenate([x[:, :2], x[:, :1], 0 * x[:, :1]], axis=1)
    assert Csp(4).fit_transform(x, y).std(axis=(0, 2)).min() > 0.1


def test_references_apply_to_every_band(rng):
    names, x = ["C3", "Cz", "C4"], rng.standard_normal((2, 6, 10))
    average = CommonAverage(names).fit_transform(x)
    np.testing.assert_allclose(average[:, 3:], x[:, 3:] - x[:, 3:].mean(axis=1, keepdims=True))
    bipolar = Bipolar(names, ["c3", "Cz", "C4", "Cz"]).fit(x)
    np.testing.assert_allclose(bipolar.transform(x), x[:, [0, 2, 3, 5]] - x[:, [1, 1, 4, 4]])
    assert bipolar.names(names) == ["C3-Cz", "C4-Cz"]
    np.testing.assert_allclose(Keep(names, "C4").fit_transform(x), x[:, [2, 5]])


def test_a_reference_of_one_channel_is_refused(rng):
    with pytest.raises(InputError, match="two channels or more"):
        CommonAverage(["C3"]).fit(rng.standard_normal((2, 1, 10)))


def test_the_laplacian_uses_neighbours_on_opposite_sides():
    weights = laplacian_weights(["C3", "FC3", "CP3", "C1", "C5", "F3", "O2", "EXG 1"])
    np.testing.assert_allclose(weights[0], [1, -0.25, -0.25, -0.25, -0.25, 0, 0, 0], atol=0.03)
    assert weights[0].sum() == pytest.approx(0)
    np.testing.assert_array_equal(weights[5:], np.eye(8)[5:])


def test_the_best_electrodes_are_found_and_only_they_are_mixed(person, dataset_of):
    model = fit(dataset_of(person(0, effect=0.5), "hmm-fft", "prepare=car,electrode"))
    found = model.notes["electrodes"]
    chosen = {found["channels"][row] for row in found["chosen"]}
    assert chosen & {"C3", "C4"}
    assert not chosen & {"Cz", "CPz"}
    (mix,) = (stage for stage in model.chain.stages if isinstance(stage, Mix))
    assert mix.weights.shape == (len(chosen), 8)


def test_the_r_squared_map_peaks_on_the_simulated_rhythms(person, dataset_of):
    found = r_squared_map(dataset_of(person(0), "csp"))
    row, column = np.unravel_index(np.argmax(found["values"]), np.shape(found["values"]))
    assert found["channels"][row] in ("C3", "C4")
    assert 8 <= found["frequencies"][column] <= 24
    assert found["values"][row][column] > 0.6 > 0.3 > found["values"][row][-1]
    assert np.max(r_squared_map(dataset_of(person(0, effect=0), "csp"))["values"]) < 0.35
