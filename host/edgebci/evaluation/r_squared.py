"""Where on the scalp and in the spectrum the classes differ."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.signal import welch

from edgebci.training.dataset import Dataset

_SEGMENT_SECONDS = 0.5
_HIGHEST = 45


def r_squared_map(dataset: Dataset, trial_indices: Iterable[int] | None = None) -> dict[str, Any]:
    """The share of the variance in trials' log power that the class explains.

    Three channels or more are first referred to their common average. `values` has a row for
    each of `channels` and a column for each of `frequencies`.
    """
    indices = range(len(dataset.trials)) if trial_indices is None else trial_indices
    trials = [dataset.trials[index] for index in indices]
    size = min(round(_SEGMENT_SECONDS * dataset.rate), dataset.timing.span)
    spectra = []
    for trial in trials:
        signals, ends = (
            dataset.recordings[trial.recording].signals,
            dataset.streams[trial.recording].samples,
        )
        x = np.stack([signals[:, end - dataset.timing.span : end] for end in ends[trial.windows]])
        x = x - x.mean(axis=1, keepdims=True) if x.shape[1] > 2 else x
        frequencies, power = welch(x, dataset.rate, nperseg=size)
        spectra.append(np.log(power.mean(axis=0) + 1e-12))
    shown = (frequencies > 0) & (frequencies <= _HIGHEST)
    power, labels = np.stack(spectra)[..., shown], np.array([trial.label for trial in trials])
    within = sum(np.sum(labels == c) * power[labels == c].var(axis=0) for c in np.unique(labels))
    total = len(labels) * power.var(axis=0)
    values = np.divide(total - within, total, out=np.zeros_like(total), where=total > 1e-12)
    return {
        "channels": list(dataset.channels),
        "frequencies": frequencies[shown].tolist(),
        "values": values.clip(0, 1).tolist(),
    }
