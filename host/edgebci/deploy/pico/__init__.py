"""MicroPython boards: compiling the runtime, and writing their two slots."""
