"""Running studies on an executor."""

from collections.abc import Sequence
from concurrent.futures import Executor, as_completed
from importlib import import_module

from beamd.studies import STUDIES
from beamd.studies.report import Report
from beamd.tracing.parallel import Progress


def run_studies(
    names: Sequence[str], executor: Executor, progress: Progress | None = None
) -> dict[str, Report]:
    """Results are taken in the order of the jobs, so they do not depend on who ran which, or when."""
    studies = {name: import_module(f"beamd.studies.{STUDIES[name]}") for name in names}
    futures = {name: [executor.submit(job) for job in study.jobs()] for name, study in studies.items()}
    everything = [future for own in futures.values() for future in own]
    for done, future in enumerate(as_completed(everything), 1):
        future.result()  # a failure stops the run at once
        if progress:
            progress("Running the studies", done / len(everything))
    return {
        name: study.report([future.result() for future in futures[name]]) for name, study in studies.items()
    }
