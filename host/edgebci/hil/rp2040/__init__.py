"""An emulated Raspberry Pi Pico."""
