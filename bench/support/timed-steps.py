"""The benchmark's Python steps. Run by itself, it puts the same work through a bare multiprocessing.Pool."""

import multiprocessing
import os
import sys
import time

import numpy as np

import framewell


def work(data, ms):
    """Takes this much CPU time, on any machine."""
    end = time.thread_time() + ms / 1000
    total = int(data[0].sum())
    while time.thread_time() < end:
        data[:64].sum()
    return total


@framewell.step(image=False)
def timed(frame, compute=0, wait=0):
    """Both are in milliseconds."""
    if wait:
        time.sleep(wait / 1000)
    return {"top": work(frame.data, compute), "at": 1000 * time.time(), "pid": os.getpid()}


@framewell.step(image=False)
def nothing(frame):
    return None


def _work_on(task):
    return work(*task)


def _rate_of_pool(path, size, ms, processes, frames):
    width, height = map(int, size.split("x"))
    clip = np.fromfile(path, np.uint8).reshape(-1, height, width)
    with multiprocessing.Pool(processes) as pool:
        tasks = ((clip[index % len(clip)], ms) for index in range(frames))
        times = [time.monotonic() for _ in pool.imap(_work_on, tasks)]
    first = frames // 4
    return (frames - 1 - first) / (times[-1] - times[first])


if __name__ == "__main__":
    print(_rate_of_pool(*sys.argv[1:3], *map(int, sys.argv[3:])))
