"""Why a device's probabilities are wrong, from nothing but what it printed.

Each usual fault is made on purpose in the trainer. One that reproduces the device is named.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from edgebci.export.rounding import log_odds, log_odds_errors
from edgebci.recordings import Recording
from edgebci.training.model import Decisions, Model

# A fault in words, and the probabilities that it would give.
Guess = tuple[str, np.ndarray]

_UNEXPLAINED = 0.1  # the share of the error that a guess may leave
_SETTLED = 0.002  # in log odds: no later guess could be told from one as good as this
_SECONDS, _LEAST_WINDOWS = 30, 10  # enough of the recording to tell guesses apart
_GAINS = np.geomspace(1 / 32, 32, 11)
_MOST_CHANNELS = 8  # with more, guessing at each channel's own gain or source takes too long


def likely_cause(
    model: Model,
    recording: Recording,
    trainer: Decisions,
    found: np.ndarray,
    good: np.ndarray,
    wrong: np.ndarray,
) -> str:
    """`good` marks the windows that were compared, and `wrong` those of them that are off."""
    for places, words in [
        (recording.breaks, "follow a gap, so its filters keep a stale state across one"),
        (recording.bridged, "follow a lost packet, so it bridges losses in another way"),
    ]:
        near = _soon_after(places, trainer.samples, model.chain.watch.hold)
        if near[wrong].all() and not near[good].all():
            return f"All of those windows {words}."
    if good.sum() > 1 and not np.ptp(found[good], axis=0).any():
        return "Its probabilities never change, so no new signal reaches its classifier."
    exact = trainer.probabilities
    early = good & ((trainer.samples < _SECONDS * model.rate) | (np.cumsum(good) <= _LEAST_WINDOWS))
    rerun = _Rerun(model, recording, trainer.samples[early], found[early])
    # Two faults can look alike: for log power, a wrong gain is the same as a wrong bias.
    causes = [
        *_best_fit(rerun.guesses(), exact[early], found[early], wrong[early]),
        *_best_fit(
            _classifier_guesses(model.classes, exact[good], found[good]),
            exact[good],
            found[good],
            wrong[good],
        ),
    ]
    if causes:
        return f"It decides as the trainer would if {', or if '.join(causes)}."
    first = trainer.samples[wrong][0]
    if np.sum(good & (trainer.samples < first)) >= _LEAST_WINDOWS:
        return (
            f"It is right until {first / model.rate:.1f} s, so look for an overflow, or for a "
            "state that builds up."
        )
    return (
        "No fault of the wiring, the gain or the timing explains that, so look at its features "
        "and weights."
    )


def _soon_after(places: Sequence[int], samples: np.ndarray, reach: int) -> np.ndarray:
    return np.searchsorted(places, samples) > np.searchsorted(places, samples - reach)


def _best_fit(
    guesses: Iterator[Guess], exact: np.ndarray, found: np.ndarray, wrong: np.ndarray
) -> list[str]:
    if not wrong.any():
        return []
    best, allowed = [], _UNEXPLAINED * log_odds_errors(exact, found).mean()
    for words, guess in guesses:
        if (left := log_odds_errors(guess, found).mean()) < allowed:
            best, allowed = [words], left / 2  # the usual faults come first, and win a near tie
        if allowed < _SETTLED:
            break
    return best


def _classifier_guesses(
    classes: Sequence[str], exact: np.ndarray, found: np.ndarray
) -> Iterator[Guess]:
    low, high = found.min(), found.max()
    words = f"its probabilities were clamped between {low:.3g} and {high:.3g}"
    yield words, exact.clip(low, high)
    for a, b in combinations(range(len(classes)), 2):
        words = f"the classes {classes[a]!r} and {classes[b]!r} were swapped"
        yield words, _exchanged(exact.T, a, b).T

    # Scores are known only up to a constant, and only where no probability has reached 0.
    clear = found.min(axis=1) > 0.001
    if clear.sum() < _LEAST_WINDOWS:
        return
    scores = np.log(exact.clip(min=1e-300))
    ours, theirs = (
        x - x.mean(axis=1, keepdims=True) for x in (scores[clear], np.log(found[clear]))
    )
    bias = (theirs - ours).mean(axis=0)
    words = f"its classifier had a bias of {np.ptp(bias):.2g} towards {classes[bias.argmax()]!r}"
    yield words, softmax(scores + bias, axis=1)
    scale = np.sum(ours * theirs) / max(np.sum(ours**2), 1e-12)
    words = f"its classifier's weights were {scale:.2g} times the model's"
    yield words, softmax(scale * scores, axis=1)


def _exchanged(rows: np.ndarray, a: int, b: int) -> np.ndarray:
    rows = rows.copy()
    rows[[a, b]] = rows[[b, a]]
    return rows


class _Rerun:
    """The trainer on the start of the recording, with a fault ahead of its features."""

    def __init__(
        self, model: Model, recording: Recording, samples: np.ndarray, found: np.ndarray
    ) -> None:
        stop = samples[-1] + model.chain.timing.wait
        self._recording = replace(
            recording,
            signals=recording.signals[:, :stop],
            breaks=tuple(sample for sample in recording.breaks if sample < stop),
            bridged=tuple(sample for sample in recording.bridged if sample < stop),
        )
        self._model, self._samples, self._found = model, samples, found

    def guesses(self) -> Iterator[Guess]:
        model, signals, names = self._model, self._recording.signals, self._model.channels
        rows = np.arange(len(names))[:, None]
        for a, b in combinations(range(len(names)), 2):
            words = f"the channels {names[a]} and {names[b]} were swapped"
            yield words, self._decide(_exchanged(signals, a, b))
        yield "the signal were upside down", self._decide(-signals)
        for a, name in enumerate(names):
            words = f"the channel {name} had the opposite polarity to the rest"
            yield words, self._decide(np.where(rows == a, -signals, signals))

        filters = model.chain.filters
        for name, changed in [
            ("band-pass filter", replace(filters, bands=[band[:0] for band in filters.bands])),
            ("low-pass or notch filter", replace(filters, wire=filters.wire[:1])),
        ]:
            without = replace(model, chain=replace(model.chain, filters=changed))
            yield f"its {name} were missing", self._decide(signals, without)

        gain, guess = self._best(_GAINS, lambda gain: gain * signals)
        yield f"the gain were {gain:.2g} times what the model expects", guess
        steps = np.unique(np.geomspace(1, 2 * max(model.span, model.hop), 24).round())
        lag, guess = self._best(np.union1d(steps, [model.hop]), self._delayed)
        yield f"each window were {round(lag)} samples late, holding older signal", guess

        if len(names) > _MOST_CHANNELS:
            return
        for a, b in permutations(range(len(names)), 2):
            words = f"the channel {names[a]} were read from the input of {names[b]}"
            yield words, self._decide(np.where(rows == a, signals[b], signals))
        for a, name in enumerate(names):
            gain, guess = self._best(_GAINS, lambda gain, a=a: gain ** (rows == a) * signals)  # type: ignore[misc]
            yield f"the gain of {name} were {gain:.2g} times what the model expects", guess

    def _decide(self, signals: np.ndarray, model: Model | None = None) -> np.ndarray:
        decided = (model or self._model).decide(replace(self._recording, signals=signals))
        return decided.probabilities[decided.samples.searchsorted(self._samples)]

    def _delayed(self, lag: float) -> np.ndarray:
        signals = self._recording.signals
        return signals[:, (np.arange(signals.shape[1]) - round(lag)).clip(min=0)]

    def _best(
        self, grid: np.ndarray, change: Callable[[float], np.ndarray]
    ) -> tuple[float, np.ndarray]:
        """The size of a change that comes nearest to the device, and what it gives."""

        def distance(size: float) -> float:
            return np.abs(log_odds(self._decide(change(size))) - log_odds(self._found)).mean()

        at = int(np.argmin([distance(size) for size in grid]))
        bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        finer = minimize_scalar(distance, bounds=bounds, options={"maxiter": 12}).x
        size = min(grid[at], finer, key=distance)
        return size, self._decide(change(size))
