"""Act on a device's JSON lines: here, step through a menu at each action.

    edgebci run jaw.ebci --port /dev/ttyUSB0 | python act_on_lines.py -

Without the dash, it reads what `edgebci predict` prints for a simulated person.
"""

import json
import subprocess
import sys
from itertools import cycle
from tempfile import TemporaryDirectory


def simulated_lines() -> list[str]:
    with TemporaryDirectory() as folder:
        for arguments in [
            "record --simulate --classes clench --channels Fp1 --trials 4 --rest 12 -o jaw.bdf",
            "train jaw.bdf --recipe muscle --classes clench,rest -o jaw.ebci",
            "predict jaw.ebci jaw.bdf",
        ]:
            command = [sys.executable, "-m", "edgebci", *arguments.split()]
            printed = subprocess.check_output(command, cwd=folder, text=True)
    return printed.splitlines()


menu = cycle(["Water", "Music", "Lights", "Call someone"])
for text in sys.stdin if sys.argv[1:] == ["-"] else simulated_lines():
    try:
        line = json.loads(text)
    except ValueError:
        continue  # a reader may join in the middle of a line
    if line.get("action"):
        print(f"{line['action']}: {next(menu)}", flush=True)
    elif line.get("trouble"):
        print(line["trouble"], file=sys.stderr)
