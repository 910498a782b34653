import json
from dataclasses import replace

import numpy as np
import onnx
import pytest
from scipy.special import softmax
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edgebci import CheckError, Fisher, Hmm, Lda, Mlp, Rbf, export_model
from edgebci.amplifiers.specs import to_counts
from edgebci.export.check import decide_fixed
from edgebci.export.onnx_graph import build_graph
from edgebci.export.quantise import describe
from edgebci.steps.selection import Pca
from edgebci.training.fitting import fit
from edgebci_device.fixed import decoder as fixed
from edgebci_device.fixed import selftest
from edgebci_device.floating import decoder as floating


def run_onnx(steps, x):
    proto = build_graph([stage for step in steps for stage in step.stages_], x.shape[1:])
    onnx.checker.check_model(proto, full_check=True)
    return floating.open_session(proto.SerializeToString()).run(None, {"features": x})[0]


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("classifier", [Lda, Mlp])
def test_onnx_gives_scikit_learns_probabilities(rng, classifier, n_classes):
    y = np.arange(300) % n_classes
    x = 100 + rng.standard_normal((300, 8)) + np.outer(y, rng.uniform(0, 1, 8))
    pipeline = make_pipeline(Fisher(5), classifier()).fit(x, y)
    standard = StandardScaler().fit_transform(x[:, pipeline[0].chosen_])
    theirs = pipeline[1].estimator_.predict_proba(standard)
    assert np.mean((theirs > 0.1) & (theirs < 0.9)) > 0.2  # a doubled logit would show
    np.testing.assert_allclose(run_onnx(pipeline, x), theirs, rtol=0, atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_onnx_covers_pca_rbf_and_hmm(rng, n_classes):
    y = np.arange(90) % n_classes
    sequences = rng.standard_normal((90, 7, 5)) + 0.5 * y[:, None, None]
    rbf = make_pipeline(Pca(3), Rbf()).fit(sequences[:, 0], y)
    np.testing.assert_allclose(run_onnx(rbf, sequences[:, 1]), rbf.predict_proba(sequences[:, 1]))
    hmm = Hmm().fit(sequences, y)
    scores = [[model.score(z) for model in hmm.models_] for z in hmm.stages_[0](sequences)]
    np.testing.assert_allclose(run_onnx([hmm], sequences), softmax(np.divide(scores, 7), axis=1))


@pytest.mark.parametrize(
    "case",
    [
        ("ar-burg", "prepare=car,keep", "channels=", "keep.only=C3,C4", "order=12"),
        ("ar-burg", "prepare=bipolar", "features=reflection", "classifier=mlp"),
        ("aar", "filter.notch=50", "filter.bands=8:30", "classifier=rbf"),
        ("arx", "prepare=baseline", "classifier=adaptive-lda", "na=fpe"),
        ("arx", "features=samples", "window.hop=0.3"),
        ("csp", "features=welch", "welch.high=30", "select=pca"),
        ("hmm-lpc", "features=power,deltas", "prepare=csp", "tied=true", "window.hop=1"),
        ("hmm-fft", "features=blackman-tukey", "classifier=lda", "prepare=frames,"),
    ],
    ids=" ".join,
)
def test_free_combinations_decide_alike_in_integers(person, dataset_of, case, tmp_path):
    classes = ("left", "right", "feet")
    model = fit(dataset_of(person(0, classes, effect=0.6), *case))
    export_model(model, onnx=tmp_path / "model.onnx")
    day = model.read(person(1, classes, n_trials=12, effect=0.6))
    counts = to_counts(day.signals + 60_000, model.amplifier)
    day = replace(day, signals=counts * model.amplifier["uv_per_count"], breaks=(5003,))
    exact, rounded = model.decide(day), decide_fixed(model, day)
    assert np.ptp(exact.probabilities) > 0.5
    np.testing.assert_allclose(rounded.probabilities, exact.probabilities, atol=0.02)
    np.testing.assert_array_equal(rounded.faults, exact.faults)


def test_a_model_with_one_feature_exports(person, dataset_of, tmp_path):
    model = fit(dataset_of(person(0), "csp", "filter.bands=8:30", channels="C3"))
    assert (
        export_model(model, onnx=tmp_path / "a.onnx", tables=tmp_path / "a.ebt")["agreement"] == 1
    )


def test_logits_past_the_integers_range_keep_their_order(person, dataset_of):
    model = fit(dataset_of(person(0, ("left", "right", "feet"))))
    *before, last = model.chain.stages
    loud = replace(last, weights=last.weights * 1e4, biases=last.biases * 1e4 + 1e5)
    model = replace(model, chain=replace(model.chain, stages=[*before, loud]))
    day = person(1, n_trials=8)
    assert np.mean(decide_fixed(model, day).labels == model.decide(day).labels) > 0.98


def test_the_devices_likelihoods_follow_hmmlearns(data, dataset_of):
    dataset = dataset_of(data / "graz-2003" / "train.edf", "hmm-fft", amplifier="cyton,rate=128")
    model = fit(dataset)
    *before, scale, _ = model.chain.stages
    stream, every = dataset.streams[0], np.arange(140)
    sequences = stream.run(before, every, every >= 0)
    references = Hmm().fit(sequences, [trial.label for trial in dataset.trials]).models_
    decoder = fixed.Decoder(describe(model))
    frames = np.asarray(decoder.frames).reshape(-1, decoder.n_inputs)
    found = []
    samples = to_counts(stream.recording.signals, model.amplifier).T
    for sample, counts in enumerate(samples[: 4 * 576]):
        frames[decoder.filled, :3] = counts
        decoder.advance(1, False, sample % 576 == 0)
        while decoder.decide():
            found.append(np.array(decoder.stages[-1].likelihoods) / 2**12)
    theirs = [[each.score(z) for each in references] for z in scale(sequences[:4]).clip(-6, 6)]
    np.testing.assert_allclose(found, theirs, rtol=2e-3)


@pytest.fixture
def model_file(person, dataset_of, tmp_path):
    fit(dataset_of(person(0))).save(tmp_path / "mine.ebci")
    return tmp_path / "mine.ebci"


def test_export_writes_both_and_says_what_it_cost(cli, model_file):
    assert "integers give the same label in 100.0 %" in cli("export", model_file).out
    assert selftest.passes(fixed.load(str(model_file.with_suffix(".ebt"))))
    assert floating.load(model_file.with_suffix(".onnx")).settings["classes"] == ["left", "right"]
    proto = onnx.load(model_file.with_suffix(".onnx"))
    stages = json.loads(proto.metadata_props[0].value)["chain"]["stages"]
    assert [(stage["method"], stage["order"]) for stage in stages] == [("burg", 6)]


def test_export_refuses_to_overwrite_the_model(cli, model_file):
    before = model_file.read_bytes()
    assert cli("export", model_file, "--tables", model_file).status == 2
    assert model_file.read_bytes() == before


def test_export_refuses_a_model_that_it_would_spoil(person, dataset_of, tmp_path):
    faint = replace(person(0), signals=person(0).signals / 500)  # about one count
    with pytest.raises(CheckError, match="would spoil"):
        export_model(fit(dataset_of(faint)), onnx=tmp_path / "a.onnx", tables=tmp_path / "a.ebt")
    assert not list(tmp_path.iterdir())


def test_a_device_refuses_an_export_for_another_rate(person, dataset_of, tmp_path):
    paths = {"onnx": tmp_path / "a.onnx", "tables": tmp_path / "a.ebt"}
    result = export_model(fit(dataset_of(person(0, rate=160.0))), **paths)
    assert "--amplifier cyton" in result["warnings"][0]
    for load, path in [(floating.load, paths["onnx"]), (fixed.load, paths["tables"])]:
        with pytest.raises(ValueError, match="for 160 Hz"):
            load(str(path))


@pytest.mark.parametrize(("suffix", "load"), [(".ebt", fixed.load), (".onnx", floating.load)])
def test_any_flipped_bit_or_cut_in_an_export_is_noticed(cli, model_file, rng, suffix, load):
    cli("export", model_file)
    path = model_file.with_suffix(suffix)
    whole = path.read_bytes()
    for at in [*range(16), *rng.integers(16, len(whole), 60)]:
        flipped = whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]
        for damaged in flipped, whole[:at]:
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=path.name):
                load(str(path))
