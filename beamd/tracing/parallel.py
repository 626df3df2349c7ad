"""Running kernels on every core. They release the GIL, so threads will do."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from beamd.units import Records

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, float], None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(work: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    if threads == 1 or len(items) < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def spans(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def drain(
    fill: Callable[[Records, Records], tuple[int, int]], inputs: Records, dtype: np.dtype, room: int = 0
) -> Records:
    """All the output of a kernel that fills a buffer and returns how many inputs it took and outputs it made."""
    out, parts = np.zeros(max(room, 2**16), dtype), [np.zeros(0, dtype)]
    while len(inputs):
        done, count = fill(inputs, out)
        inputs = inputs[done:]
        parts.append(out[:count].copy())
    return np.concatenate(parts, dtype=dtype)
