# mypy: disable-error-code="attr-defined"
"""The baseline of benchmark_pico.py: `ar-burg` in plain float MicroPython. It runs on the Pico.

It cannot keep up with the wire, so it reads its packets from a file, and is spared the UART.
"""

import gc
import json
import math
import time


def burg(x: list, order: int) -> list:
    mean = sum(x) / len(x)
    forward = [value - mean for value in x]
    backward = forward[:]
    a: list = []
    for m in range(1, order + 1):
        cross = energy = 0.0
        for i in range(len(x) - m):
            f = forward[i + m]
            b = backward[i]
            cross += f * b
            energy += f * f + b * b
        k = 2 * cross / energy
        a = [a[i] - k * a[-1 - i] for i in range(len(a))] + [k]
        for i in range(len(x) - m if m < order else 0):
            f = forward[i + m]
            b = backward[i]
            forward[i + m] = f - k * b
            backward[i] = b - k * f
    return a


def filter_sample(x: float, sections: list, states: list) -> float:
    for i in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[i]
        state = states[i]
        y = b0 * x + state[0]
        state[0] = b1 * x - a1 * y + state[1]
        state[1] = b2 * x - a2 * y
        x = y
    return x


def decide(rows: list, model: dict) -> float:
    """The probability of the second class."""
    features = [value for row in rows for value in burg(row, model["order"])]
    terms = zip(features, model["weights"])  # noqa: B905
    return 1 / (1 + math.exp(-model["bias"] - sum(x * weight for x, weight in terms)))


def run(model: dict, path: str) -> dict:
    """Times everything between the first decision and the last."""
    channels = range(8)
    previous: list = [None for _ in channels]
    states = [[[0.0, 0.0] for _ in model["sections"]] for _ in channels]
    rows: list = [[] for _ in channels]
    span = model["length"] * model["decimation"]
    probabilities, ends = [], []
    count = 0
    with open(path, "rb") as wire:
        while packet := wire.read(33):
            arrived = time.ticks_us()
            count += 1
            for channel in channels:
                value = int.from_bytes(packet[2 + 3 * channel : 5 + 3 * channel], "big")
                value -= (value & 0x800000) << 1
                step = 0 if count == 1 else value - previous[channel]
                previous[channel] = value
                y = filter_sample(step * model["uv_per_count"], model["sections"], states[channel])
                if count % model["decimation"] == 0:
                    rows[channel].append(y)
            if count >= span and (count - span) % model["hop"] == 0:
                rows = [row[-model["length"] :] for row in rows]
                probabilities.append(decide(rows, model))
                json.dumps({"sample": count, "probability": probabilities[-1]})
                ends.append(time.ticks_us())
                latency_us = time.ticks_diff(ends[-1], arrived)
    gc.collect()
    seconds = (len(ends) - 1) * model["hop"] / model["rate"]
    return {
        "cpu_load": time.ticks_diff(ends[-1], ends[0]) / 1e6 / seconds,
        "latency_ms_max": latency_us / 1000,
        "heap_bytes": gc.mem_alloc(),
        "probabilities": probabilities,
    }


def multiply_add(a: list, b: list, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total
