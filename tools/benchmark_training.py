"""Time and peak memory of `edgebci train` on an hour of eight simulated channels.

    python tools/benchmark_training.py [RECIPE...]

The baseline is a process that imports the same libraries and only reads the recording.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from edgebci.recordings import write_edf
from edgebci.simulation import simulate_person

_READ = "import sys, edgebci; edgebci.train; edgebci.Lda; edgebci.read_recording(sys.argv[1])"
_CLASSES = {"facial": ("clench", "rest"), "muscle": ("clench", "rest")}
_TRIALS_AN_HOUR = 600


def measure(name: str, *arguments: str | Path) -> None:
    started = time.monotonic()
    quiet = [(os.POSIX_SPAWN_OPEN, end, os.devnull, os.O_WRONLY, 0) for end in (1, 2)]
    command = [sys.executable, *map(str, arguments)]
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
    )
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{name:<14}{megabytes:>7.0f} MB{time.monotonic() - started:>7.0f} s", flush=True)


def write_hour(path: Path, classes: tuple[str, ...]) -> None:
    """In a child, since Linux counts a parent's peak toward the processes that it starts."""
    if not (child := os.fork()):
        write_edf(path, simulate_person(classes=classes, n_trials=_TRIALS_AN_HOUR))
        os._exit(0)
    os.waitpid(child, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("recipes", nargs="*", metavar="RECIPE", default=["imagery", "facial"])
    with tempfile.TemporaryDirectory() as folder:
        hour, model = Path(folder, "hour.edf"), Path(folder, "model.ebci")
        for recipe in parser.parse_args().recipes:
            write_hour(hour, _CLASSES.get(recipe, ("left", "right")))
            measure(recipe, "-m", "edgebci", "train", hour, "--recipe", recipe, "-o", model)
        measure("reading alone", "-c", _READ, hour)


if __name__ == "__main__":
    main()
