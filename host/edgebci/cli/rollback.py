"""`edgebci rollback`."""

from edgebci.cli import _device
from edgebci.cli._options import AsJson


def command(port: _device.Port = None, pi: _device.Pi = None, as_json: AsJson = False) -> None:
    """Go back to the model that a board or a Pi bundle had before."""
    _device.run("rollback", port, pi, as_json)
