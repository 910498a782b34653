import csv
import shutil

import numpy as np
import pytest
from scipy import stats

from edgebci.evaluation.cohort import jobs
from edgebci.evaluation.cohort.comparison import Comparison
from edgebci.recordings import write_edf
from edgebci.training.recipe_files import recipe_path

NAMES = ("=ann", "bo", "cy")


@pytest.fixture
def people(person, tmp_path):
    for number, name in enumerate(NAMES):
        for day in (1, 2):
            recording = person(2 * number + day, n_trials=12, effect=0.6)
            write_edf(tmp_path / name / f"day{day}.edf", recording)
        (tmp_path / name / "notes.txt").write_text("Not a recording.")
    return [tmp_path / name for name in NAMES]


@pytest.fixture
def compare(cli, people, tmp_path):
    def run(*arguments, recipes="ar-burg", jobs=1, cache="cache"):
        options = ["--recipe", recipes, "--jobs", jobs, "--cache", tmp_path / cache]
        return cli("compare", *people, *options, *arguments)

    return run


def test_table_csv_and_plot_hold_what_evaluate_gives(compare, cli, people, tmp_path):
    outputs = ["--csv", tmp_path / "all.csv", "--plot", tmp_path / "all.png"]
    out = compare(*outputs, recipes="ar-burg,csp", jobs=2).out
    with open(tmp_path / "all.csv", newline="") as file:
        rows = {(row["person"], row["recipe"]): row for row in csv.DictReader(file)}
    alone = cli("evaluate", *sorted(people[1].glob("*.edf")), "--recipe", "csp", "--json").json
    assert float(rows["bo", "csp"]["auc"]) == pytest.approx(alone["auc"])
    (line,) = (line for line in out.splitlines() if line.startswith("bo"))
    assert line.endswith(f"{100 * alone['balanced_accuracy']:.1f}")
    assert "of 3 people" in out
    assert {name for name, _ in rows} == {"'=ann", "bo", "cy"}
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")


def test_it_resumes_after_an_interruption(compare, monkeypatch, tmp_path):
    score_job = jobs.score_job

    def interrupted(job, key):
        if job.person.name == "cy":
            raise KeyboardInterrupt
        return score_job(job, key)

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "score_job", interrupted)
        assert compare().status != 0
    resumed = compare("--json").json
    assert resumed["reused"] == 2
    next((tmp_path / "cache").iterdir()).write_text('{"cut off')
    assert compare("--json").json == resumed


def test_a_stale_result_is_never_used(compare, people, person, monkeypatch, tmp_path):
    recipe = shutil.copy(recipe_path("ar-burg"), tmp_path / "own.toml")

    def reused(*arguments):
        return compare("--json", *arguments, recipes=recipe).json["reused"]

    assert [reused(), reused()] == [0, 3]
    write_edf(people[0] / "day1.edf", person(9, n_trials=12))
    assert reused() == 2
    events = "".join(f"{6 * n}\t4\t{name}\n" for n, name in enumerate(["left", "right"] * 5))
    (people[1] / "day1_events.tsv").write_text(f"onset\tduration\ttrial_type\n{events}")
    assert reused() == 2
    assert reused("--window", "1:3") == reused("--set", "burg.order=4") == 0
    recipe.write_text(recipe.read_text().replace("hop = 0.5", "hop = 1.0"))
    assert reused() == 0
    monkeypatch.setattr("edgebci.evaluation.cohort.people._software", lambda: ["newer"])
    assert reused() == 0


def test_patterns_choose_the_test_files(compare):
    assert {row["trials"] for row in compare("--test", "*2.edf", "--json").json["results"]} == {12}
    assert "it holds day1.edf, day2.edf, notes.txt" in compare("--files", "*.bdf").err


def test_one_broken_person_does_not_cost_the_others(compare, people):
    (people[1] / "day1.edf").write_bytes(b"0       cut off")
    outcome = compare("--json")
    assert outcome.status == 2
    assert "bo with ar-burg" in outcome.err
    assert outcome.json["means"]["ar-burg"]["people"] == 2


def test_bad_input_is_refused_before_any_work(compare, people, tmp_path):
    for words, outcome in {
        "no recipe": compare(recipes="csp,nope"),
        "not a split": compare("--cv", "x"),
        "not an address": compare("--dask", ""),
        "must end in": compare("--plot", tmp_path / "plot.doc"),
        "same recordings": compare(shutil.copytree(people[0], tmp_path / "again")),
        "Cannot read": compare(tmp_path / "nobody"),
        "one of the input files": compare("--csv", people[0] / "day1.edf"),
    }.items():
        assert outcome.status == 2
        assert words in outcome.err
    assert not (tmp_path / "cache").exists()


def test_paired_tests_match_scipy():
    scores = np.random.default_rng(0).normal([[0.6], [0.7]], 0.05, (2, 12))
    results = {
        (f"p{n}", recipe): {"balanced_accuracy": value}
        for recipe, row in zip("ab", scores, strict=True)
        for n, value in enumerate(row)
    }
    (pair,) = Comparison(results).pairs()
    assert pair["recipes"] == ["b", "a"]
    assert pair["p_value"] == pytest.approx(stats.wilcoxon(*scores).pvalue)
    assert pair["ci95"] == pytest.approx(
        tuple(stats.ttest_rel(*scores[::-1]).confidence_interval())
    )


def test_a_dask_cluster_gives_the_same_scores(compare):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = compare("--dask", cluster.scheduler_address, "--json", cache="other").json
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 3
    assert remote == compare("--json").json


def test_cued_answers_are_counted_and_kept_apart_in_the_cache(compare, tmp_path):
    compare()
    result = compare("--cued", "--json", "--csv", tmp_path / "all.csv").json
    assert result["reused"] == 0
    first = result["results"][0]
    counts = [first["cued"][key] for key in ("right", "wrong", "declined")]
    assert sum(counts) == first["trials"]
    assert first["explanation"].startswith("It got")
    assert ",".join(map(str, counts)) in (tmp_path / "all.csv").read_text()
    assert " / ".join(map(str, counts)) in compare("--cued").out
