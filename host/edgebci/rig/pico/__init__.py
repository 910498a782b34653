"""MicroPython boards: deployment, and an emulated Raspberry Pi Pico to try it on."""
