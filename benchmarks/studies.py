"""The five studies of the papers, on one process per core.

The time covers starting the processes, and loading or building kernels and searches, but no pictures.
"""

import time

from beamd.analysis import workers
from beamd.studies import STUDIES
from beamd.studies.run import run_studies
from benchmarks.table import Row


def run() -> list[Row]:
    start_s = time.perf_counter()
    with workers() as executor:
        run_studies(list(STUDIES), executor)
    elapsed_s = time.perf_counter() - start_s
    return [Row("All five studies", f"{elapsed_s:.0f} s", "under 300 s", elapsed_s < 300)]
