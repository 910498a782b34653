"""`--recipe auto`: the recipe, bands, window and channels, chosen inside each training fold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from edgebci.evaluation.auto.pool import Pool
from edgebci.evaluation.auto.search import Search, nearest_trials
from edgebci.training.dataset import Dataset
from edgebci.training.options import DataOptions

if TYPE_CHECKING:
    from edgebci.evaluation.study import Study

__all__ = ["base_dataset", "choose", "nearest_trials"]


def base_dataset(sources: Sequence[Any], options: DataOptions, overrides: Sequence[str]) -> Dataset:
    """The safe default, whose trials are the ones that get split into folds."""
    pool = Pool(sources, options, overrides)
    default = pool.default(pool.menu)
    return pool.prepare(default, pool.pick(default))


def choose(study: "Study", trials: np.ndarray) -> Dataset:
    """The best dataset, going by the classes of these trials of `study.dataset` and no others."""
    if Search not in study.cache:
        pool = Pool(study.sources, study.options, study.overrides)
        study.cache[Search] = Search(pool, study.dataset, study.progress)
    return study.cache[Search].choose(trials)
