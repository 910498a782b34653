import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

RELEASE = "72763dc"


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    """Gives what the first release deploys: a "bundle", a "board" folder, or a "pico" flash."""
    home, here = tmp_path_factory.mktemp("release"), Path(__file__).parent
    try:
        command = ["git", "archive", "-o", home / "source.tar", RELEASE, "host", "device", "models"]
        subprocess.run(command, cwd=here.parents[2], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"no commit {RELEASE} here")
    subprocess.run(["tar", "xf", "source.tar"], cwd=home, check=True)
    path = os.pathsep.join(str(home / name) for name in ("host", "device", "host/tests/pico"))

    @cache
    def deployed(kind):
        command = [sys.executable, here / "first_release.py", kind, home / kind]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True)
        return home / kind

    return deployed
