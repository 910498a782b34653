"""Makes the workstation's MicroPython a board, with a ModularEEG that never stops."""


def freq():
    return 125_000_000


class WDT:
    def __init__(self, timeout):
        pass

    def feed(self):
        pass


class Pin:
    IN = OUT = PULL_UP = 0

    def __init__(self, pin, *settings, value=0):
        if pin not in range(30):
            raise ValueError("invalid pin")

    def __call__(self, level):
        pass


class UART:
    def __init__(self, number, baud, tx, rx, rxbuf):
        self._count = 0
        self._waiting = b""

    def any(self):
        while len(self._waiting) < 1000:
            self._count += 1
            sample = bytes((2, self._count**3 % 23))
            self._waiting += bytes((0xA5, 0x5A, 2, self._count & 255)) + sample * 6 + b"\0"
        return len(self._waiting)

    def readinto(self, buffer, n):
        buffer[:n] = self._waiting[:n]
        self._waiting = self._waiting[n:]
        return n

    def write(self, data):
        pass

    def deinit(self):
        pass
