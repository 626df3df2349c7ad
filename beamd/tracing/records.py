"""Making long arrays of records."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from beamd.units import Records


def join_records(parts: Sequence[Records]) -> Records:
    """Joined as raw bytes, which numpy copies far faster than fields. There must be a first part."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def drain(fill: Callable[[Records], tuple[int, int]], inputs: Records) -> Iterator[int]:
    """Call a kernel until it has taken all inputs, and yield how much of its buffer each call filled.

    A kernel cannot allocate, so it stops at a full buffer, and returns the counts of inputs and outputs.
    """
    while len(inputs):
        done, count = fill(inputs)
        inputs = inputs[done:]
        yield count


def collect(
    fill: Callable[[Records, Records], tuple[int, int]], inputs: Records, dtype: np.dtype, room: int = 0
) -> Records:
    """All the output of such a kernel, whose buffer needs at least this much room."""
    out = np.zeros(max(room, 2**14), dtype)
    parts = [out[:count].copy() for count in drain(lambda some: fill(some, out), inputs)]
    return join_records([out[:0], *parts])
