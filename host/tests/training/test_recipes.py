import codecs
import re

import numpy as np
import pytest
from scipy.signal import sosfreqz

from edgebci import InputError
from edgebci.training.filters import FilterSettings, design_filters
from edgebci.training.recipe import load_recipe, shipped_recipes

CLEAN = """version = 1
about = "Kiefer, 5 µV"
channels = ["C3", "C4"]
features = "burg"
classifier = "mlp"

[filter]
bands = [0.5, 30]

[burg]
order = "fpe"
"""
VARIANTS = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "legacy code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "tabs and spaces": CLEAN.replace(" = ", "\t=  ").replace("\n", "  \n\n ").encode(),
    "spaces in values": CLEAN.replace('"burg"', '" burg "').encode(),
    "capitals": re.sub(r'(?m)^\[?\w+|"(burg|mlp|fpe)"', lambda m: m[0].upper(), CLEAN).encode(),
    "no-break spaces": CLEAN.replace(" =", "\u00a0=").encode(),
    "no last newline": CLEAN.rstrip().encode(),
}


def load_text(tmp_path, data, *overrides):
    path = tmp_path / "mine.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_recipe(path, overrides)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_recipe_reads_alike_however_it_was_saved(tmp_path, variant):
    assert load_text(tmp_path, VARIANTS[variant]) == load_text(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN[:-3], "not a recipe in TOML"),
        (CLEAN + "[window]\nhop = 0,5\n", "decimals with a point"),
        (CLEAN.replace('"mlp"', "\u201cmlp\u201d"), "straight quotes"),
        (CLEAN.replace("version = 1", "version = 2"), "version 2"),
        (CLEAN + "ORDER = 3\n", "given twice"),
        (CLEAN + "degree = 3\n", "burg has no setting 'degree'. It has order, max_order"),
        (CLEAN + "[svm]\n", "no place for 'svm'"),
        (CLEAN.replace("[0.5, 30]", "[30, 0.5]"), "filter.bands must be"),
        (CLEAN.replace("[0.5, 30]", "[0,5, 30]"), "filter.bands must be"),
        (CLEAN + "[window]\nhop = nan\n", "window.hop must be"),
        ("", "must end in a classifier"),
        ("a = " + "[" * 5000, "not a recipe"),
        ("#" * 70000, "larger than the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_recipe_names_its_file_and_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        load_text(tmp_path, text)


@pytest.mark.parametrize(
    ("override", "table", "key", "value"),
    [
        ("burg.order=8", "burg", "order", 8),
        ("order=AIC", "burg", "order", "aic"),
        (" Window.Hop = .25", "window", "hop", 0.25),
        ("filter.bands=8:30", "filter", "bands", [8, 30]),
        ("bands=8-13,13-30", "filter", "bands", [[8, 13], [13, 30]]),
        ("filter.bands=[[8, 13], [13, 30]]", "filter", "bands", [[8, 13], [13, 30]]),
        ("actions.dwell=1", "actions", "dwell", 1),
    ],
)
def test_overrides_as_people_type_them(override, table, key, value):
    assert load_recipe("ar-burg", [override]).table[table][key] == value


@pytest.mark.parametrize(
    ("recipe", "overrides", "steps"),
    [
        ("ar-burg", ["mlp.hidden=8,4", "classifier=MLP", "select=none"], "burg mlp"),
        ("ar-burg", ["classifier=hmm"], "frames burg fisher hmm"),
        ("csp", ["classifier=adaptive-lda"], "csp power mcc drift lda"),
        ("facial", ["features=pca", "classifier=rbf"], "samples pca rbf"),
        ("facial", ["features=ar,deltas"], "frames burg deltas samples mlp"),
        ("hmm-fft", ["classifier=lda"], "laplacian electrode fft fisher lda"),
    ],
)
def test_steps_combine(recipe, overrides, steps):
    assert load_recipe(recipe, overrides).steps == tuple(steps.split())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["features=arx", "classifier=hmm"], "arx takes whole windows of signal, but frames gives"),
        (["features=none"], "fisher takes one row of features"),
        (["select=csp"], "csp takes whole windows of signal, but burg gives one row of features"),
        (["classifier=fisher"], "must end in a classifier"),
        (["classifier=lda,mlp"], "lda gives a classifier's decision"),
        (["classifier=svm"], "no step. Choose from"),
        (["mlp.hidden=4"], "does not use mlp"),
        (["speed=3"], "no setting 'speed'.*burg.order"),
        (["order"], "key=value"),
        (["order=6.5"], "must be a whole number"),
        (["prepare=csp", "shrinkage=0.1"], "could be csp.shrinkage or lda.shrinkage"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(overrides, message):
    with pytest.raises(InputError, match=message):
        load_recipe("ar-burg", overrides)


def test_the_recipes_command_prints_what_can_be_used_again(cli, tmp_path):
    assert set(cli("recipes", "--json").json["recipes"]) == {*shipped_recipes(), "auto"}
    assert load_text(tmp_path, cli("recipes", "facial").out).table == load_recipe("facial").table
    unknown = cli("recipes", "svm")
    assert unknown.status == 2
    assert "ar-burg" in unknown.err


@pytest.mark.parametrize("rate", [100, 128, 160, 250, 512, 1000, 2048])
@pytest.mark.parametrize("bands", [[0.5, 30], [[8, 14], [14, 30]]], ids=str)
def test_filters_pass_their_band_and_keep_out_aliases(rate, bands):
    settings = FilterSettings(bands)
    filters, slow = design_filters(settings, rate), rate / settings.decimation(rate)

    def gain(band, hertz):
        sections = np.vstack([filters.wire, [1, -1, 0, 1, 0, 0]])
        total = sosfreqz(sections, [hertz], fs=rate)[1]
        return abs(total * sosfreqz(band, [hertz], fs=slow)[1] if len(band) else total)[0]

    for band, (low, high) in zip(filters.bands, settings.edges, strict=True):
        centre = np.sqrt(low * high)
        assert gain(band, centre) == pytest.approx(1, abs=0.03)
        assert gain(band, high) == pytest.approx(0.707, abs=0.05)
        assert slow == rate or gain(band, slow - centre) < 0.01


def test_a_notch_removes_mains():
    wire = design_filters(FilterSettings([1, 100], rate=250, notch=[50, 60]), 250).wire
    response = np.abs(sosfreqz(np.vstack([wire, [1, -1, 0, 1, 0, 0]]), [30, 50, 60], fs=250)[1])
    np.testing.assert_allclose(response, [1, 0, 0], atol=0.02)
