"""The Pi's runtime on the rig's clock: `-m edgebci_device.harness.pi MODEL PORT PINS`."""

import json
import os
import sys
from collections.abc import Callable

from edgebci_device.amplifiers.serial_port import SerialPort
from edgebci_device.boards.pi import Gpio, load
from edgebci_device.harness.stepped import SteppedBoard
from edgebci_device.loop import Loop


class MockPinBoard(SteppedBoard):
    """Drives gpiozero's mock pins, and reports the levels that it then finds on them."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__(SerialPort(path, baud, clock=lambda: self.now_ms() / 1000))
        os.environ["GPIOZERO_PIN_FACTORY"] = "mock"
        self._gpio = Gpio()

    def output(self, pin: int | str) -> Callable[[int], object]:
        switch, report = self._gpio.output(pin), super().output(pin)

        def set_level(level: int) -> None:
            switch(level)
            report(int(self._gpio.devices[pin].pin.state))

        return set_level

    def watch(self, pin: int, handler: Callable[[object], None]) -> None:
        self._gpio.watch(pin, handler)

        def pulse(_: object) -> None:
            self._gpio.devices[pin].pin.drive_high()
            self._gpio.devices[pin].pin.drive_low()

        super().watch(pin, pulse)


def main(model: str, path: str, pins: str) -> None:
    try:
        decoder = load(model)
        board = MockPinBoard(path, decoder.settings["amplifier"]["baud"])
        loop = Loop(board, decoder, json.loads(pins))
    except ValueError as error:
        sys.exit(str(error))
    loop.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
