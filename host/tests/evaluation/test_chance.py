import pytest

from edgebci.evaluation.validation import choose_split, score_split
from edgebci.evaluation.verdict import grade
from edgebci.training.recipe import shipped_recipes


@pytest.mark.parametrize("recipe", shipped_recipes())
def test_noise_with_random_labels_scores_chance(person, study, recipe):
    noise = study(*(person(seed, n_trials=70, effect=0) for seed in (10, 11, 12)), recipe=recipe)
    score, n_trials = score_split(noise, choose_split(noise, None))
    assert n_trials > 200
    # Ten recipes are tested, so one test in a hundred may fail by luck, not one in twenty.
    assert score.p_value > 0.01
    assert score.balanced_accuracy == pytest.approx(0.5, abs=0.11)
    assert grade(score) != "usable"
