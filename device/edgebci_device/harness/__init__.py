"""What only `hil` and `export` run. None of it is part of a deployment."""
