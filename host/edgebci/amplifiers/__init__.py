"""Which amplifiers there are, their real ports, and their emulation."""
