"""Choosing the best electrodes inside the training folds."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import clone

from edgebci.steps.base import Examples, Transformer, estimator
from edgebci.steps.inner_folds import held_out_masks, lda_errors
from edgebci.steps.references import Spatial
from edgebci.steps.settings import setting, whole


@estimator
class BestElectrodes(Spatial):
    """Adds the electrode whose features help most, while one helps, up to `most` of them."""

    following: Sequence[Transformer] = ()
    most: int = setting(2, whole(1, 16))

    def sample_size(self, shape: tuple[int, ...]) -> None:
        return None

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        features = [self._features(examples, channels, row) for row in range(len(channels))]
        masks = held_out_masks(examples.y, examples.groups)

        def error(rows: list[int]) -> float:
            columns = [np.hstack([features[row] for row in rows])] * len(masks)
            return float(lda_errors(columns, examples.y, examples.groups, masks).sum(axis=1).min())

        chosen: list[int] = []
        least = np.inf
        while len(chosen) < min(self.most, len(channels)):
            errors = {
                row: error([*chosen, row]) for row in range(len(channels)) if row not in chosen
            }
            if not chosen:
                self.notes_["electrodes"] = {"channels": channels, "errors": list(errors.values())}
            best = min(errors, key=errors.__getitem__)
            if errors[best] >= least:
                break
            chosen, least = sorted([*chosen, best]), errors[best]
        self.notes_["electrodes"]["chosen"] = chosen
        return np.eye(len(channels))[chosen], [channels[row] for row in chosen]

    def _features(self, examples: Examples, channels: list[str], row: int) -> np.ndarray:
        x = examples.x[:, row :: len(channels)]
        for step in map(clone, self.following):
            if hasattr(step, "channels"):
                step.channels = [channels[row]]
            x = step.fit_transform(x, examples.y, groups=examples.groups)
        return x.reshape(len(x), -1, x.shape[-1]).mean(axis=1)
