"""Running many independent jobs: in this process, on every core, or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

from beamd.errors import InputError
from beamd.tracing.parallel import cores

_CONNECT_S = 10.0

T = TypeVar("T")


@contextlib.contextmanager
def workers(count: int | None = None, dask: str | None = None) -> Iterator[Executor]:
    """An executor with `count` processes, by default one per core. With one, jobs run in this process.

    `dask` is a scheduler's address, or "local" for a cluster of `count` workers on loopback.
    """
    if count is not None and count < 1:
        raise InputError(f"there must be at least one worker, not {count}")
    with contextlib.ExitStack() as stack:
        executor: Executor
        if dask is not None:
            executor = _dask_executor(stack, dask, count or cores())
        elif count == 1:
            executor = ThreadPoolExecutor(1)
        else:
            # Forking would copy the state of the tracer's threads.
            context = multiprocessing.get_context("spawn")
            executor = _Processes(count or cores(), context, _end_on_interrupt)
        if dask is None:
            stack.callback(executor.shutdown, cancel_futures=True)
        yield executor


class _Processes(ProcessPoolExecutor):
    """Its workers, which start as jobs are submitted, hold back Ctrl-C until they have finished importing."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _end_on_interrupt() -> None:
    """Ctrl-C then stops a worker at once and without a traceback, even inside a kernel."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


def _dask_executor(stack: contextlib.ExitStack, address: str, count: int) -> Executor:
    try:
        from distributed import Client, LocalCluster
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("a Dask cluster needs Dask; install the extra: pip install 'beamd[dask]'") from None
    if address == "local":
        cluster = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            # Dask serves HTTP even without a dashboard, by default on every interface.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        address = stack.enter_context(cluster).scheduler_address
    try:
        get_address_host_port(address)  # a Client that fails on its address hangs at exit
        client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    return client.get_executor(pure=False)
