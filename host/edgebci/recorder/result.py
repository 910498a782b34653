"""What was recorded, what looked wrong, and how to train on it."""

import re
import shlex
from collections import Counter
from dataclasses import asdict
from typing import Any

from edgebci.amplifiers.specs import amplifier_text
from edgebci.recorder.quality import DEAD
from edgebci.recorder.session import Setup, Sitting
from edgebci.recordings import channel_kind
from edgebci.recordings.class_names import REST, is_facial

FEWEST_TRIALS = 5  # of each class, for `train` to set a threshold on held-out ones
_WINDOW = (0.5, 3.5)
_SIDES = {"left", "right"}


def summarise(setup: Setup, sitting: Sitting) -> dict[str, Any]:
    protocol = setup.protocol
    whole = [event for event in protocol.events if event.sample + event.length <= sitting.n_times]
    trials = Counter(dict.fromkeys((*protocol.classes, REST), 0))
    trials.update(event.name for event in whole)
    is_enough = min(trials.values()) >= FEWEST_TRIALS
    return {
        "file": str(setup.path),
        "simulated": sitting.simulated,
        "complete": len(whole) == len(protocol.events),
        "rate": setup.amplifier["rate"],
        "samples": sitting.n_times,
        "events": dict(trials),
        "quality": [asdict(quality) for quality in sitting.qualities],
        "packets_lost": sitting.packets_lost,
        "gaps": sitting.gaps,
        "seed": protocol.seed,
        "train": _train_command(setup, sitting) if is_enough else None,
        "warnings": _warnings(setup, sitting),
    }


def describe(summary: dict[str, Any]) -> list[str]:
    trials = ", ".join(f"{n} {name}" for name, n in summary["events"].items())
    whose = " of a simulated person" if summary["simulated"] else ""
    lines = [
        f"{'Saved' if summary['complete'] else 'Stopped early, and saved'} "
        f"{summary['samples'] / summary['rate']:.0f} s{whose} in {summary['file']}: {trials}."
    ]
    if summary["train"] is None:
        return [*lines, f"Training needs at least {FEWEST_TRIALS} of each. Record more."]
    return [*lines, "To train on it:", summary["train"]]


def _train_command(setup: Setup, sitting: Sitting) -> str:
    protocol = setup.protocol
    # A name that starts with a dash would be read as an option.
    path = f"./{setup.path}" if str(setup.path).startswith("-") else str(setup.path)
    alive = [quality.channel for quality in sitting.qualities if quality.state not in DEAD]
    facial = any(map(is_facial, protocol.classes))
    if not facial:  # imagery must not be read from the eyes or a muscle
        alive = [name for name in alive if channel_kind(name) == "eeg"] or alive
    imagined = "imagery" if len(alive) > 1 else "ar-burg"
    shortest = min(event.length for event in protocol.events) / setup.amplifier["rate"]
    options = {
        "--recipe": "facial" if facial else imagined,
        "--classes": ",".join((*protocol.classes, REST)),
        "--channels": ",".join(re.sub(r"^Channel (\d+)$", r"\1", name) for name in alive),
        "--window": f"{_WINDOW[0]}:{shortest:.3g}" if shortest < _WINDOW[1] else "",
        "--amplifier": amplifier_text(setup.amplifier),
    }
    if options["--recipe"] == "imagery" and {*map(str.lower, protocol.classes)} != _SIDES:
        options["--set"] = "motor-lda.lateral=false"
    options["-o"] = f"{path[: -len(setup.path.suffix)]}.ebci"
    words = [word for option in options.items() if option[1] for word in option]
    return shlex.join(["edgebci", "train", path, *words])


def _warnings(setup: Setup, sitting: Sitting) -> list[str]:
    amplifier, warnings = setup.amplifier, []
    if sitting.gaps:
        warnings.append(
            f"The link lost {sitting.packets_lost:,} packets in {sitting.gaps:,} places. Each is "
            "marked `gap`, and no window will span one. Check the cable or the radio's range."
        )
    if sitting.n_clipped:
        warnings.append(
            f"{sitting.n_clipped:,} values drifted out of the range of a 16-bit file, and were "
            "clipped. Record to a .bdf file, which holds all 24 bits."
        )
    rate = sitting.measured_rate
    if rate and abs(rate / amplifier["rate"] - 1) > 0.015:
        warnings.append(
            f"The samples came at {rate:.0f} Hz, not {amplifier['rate']:g} Hz. "
            f"Record again with --amplifier {amplifier['name']},rate={rate:.0f}."
        )
    return warnings
