"""Steps that behave, and steps that misbehave on purpose. See also steps.js."""

import ctypes
import multiprocessing
import os
import sys
import time
from fractions import Fraction

import numpy as np

import framewell

kept = []


@framewell.step
def total(frame):
    return {"sum": frame.data.sum(), "index": frame.index, "pid": os.getpid()}


@framewell.step
def facts(frame, **options):
    print("a print from", frame.index)
    return {
        "shape": frame.data.shape,
        "size": frame.data.itemsize,
        "writable": frame.data.flags.writeable,
        "frame": [frame.index, frame.time, frame.channel, frame.extras.get("z", 0), options.get("gain", 0)],
        "odd": [np.nan, np.inf, -np.inf, np.uint64(2**64 - 1), np.float32(0.5)],
    }


@framewell.step
class model:
    made = 0

    def __init__(self, gain):
        model.made += 1
        self.gain = gain

    def __call__(self, frame):
        return {"made": model.made, "gain": self.gain}


@framewell.step
def invert(frame, at=-1):
    if frame.index == at:
        raise ValueError("this frame is cursed")
    return 255 - frame.data, {"first": frame.data.flat[0]}


@framewell.step(output=lambda shape, dtype: ((shape[0], shape[1] // 2), "uint16"))
def left(frame):
    return frame.data[:, : frame.data.shape[1] // 2].astype("uint16") * 256


def square(number):
    return number * number


def use_pool():
    with multiprocessing.Pool(1) as pool:
        assert pool.map(square, [3]) == [9]


def spin():
    while True:
        pass


FAULTS = {
    "throw": lambda: 1 / 0,
    "spin": spin,
    "sleep": lambda: time.sleep(1e6),
    "exit": lambda: os._exit(3),
    "quit": lambda: sys.exit(3),
    "segfault": lambda: ctypes.string_at(0),
    "text": lambda: {"fine": "seven"},
    "nested": lambda: {"fine": [[1]]},
    "many": lambda: {"fine": np.zeros(4097)},
    "name": lambda: {"a/b": 1},
    "array": lambda: np.zeros(3),
    "leak": lambda: kept.append(np.ones(600 << 20, "uint8")),
    "fork": lambda: kept.append(os.fork()),
    "pool": use_pool,
    "stdin": lambda: sys.stdin.read() or None,
    "stdout": lambda: os.write(1, b"\0" * 100_000) and None,
}


@framewell.step
def faulty(frame, how, at=-1):
    result = FAULTS[how]() if at in (frame.index, -1) else None
    return {"fine": frame.index, "pid": os.getpid()} if result is None else result


@framewell.step(timeout=0.5)
def stuck(frame, how, at=-1):
    return faulty(frame, how, at)


@framewell.step
def gaps(frame):
    return {"x": None, "list": [1, None], "größe": 2}


class Series:
    """Like one of pandas, or a tensor."""

    def __array__(self, dtype=None, copy=None):
        return np.array([1.5, 2])


@framewell.step
def kinds(frame):
    masked = np.ma.masked_less([1, 5], 3)
    return {"mean": masked[:1].mean(), "list": masked, "series": Series(), np.int64(7): Fraction(1, 2)}


@framewell.step
def typed(frame, flag=True, sigma=1.0):
    return {"flag": bool(flag), "sigma": 2 * sigma}


@framewell.step
def wavering(frame):
    return [{"fine": 0}, frame.data][frame.index]
