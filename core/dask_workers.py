"""The executor's work on Dask distributed. A window whose worker dies is run again elsewhere."""

import logging
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from .errors import InputError
from .version import VERSION

T = TypeVar("T")
R = TypeVar("R")

CONNECT_S = 10.0
WORKERS_WAIT_S = 120.0
_POLL_S = 0.25


def on_cluster(
    function: Callable[[T], R], items: Sequence[T], scheduler: str, local_workers: int
) -> Generator[R]:
    """Yield `function(item)` for each item, in order, with a few items in flight per thread."""
    with _connected(scheduler.strip(), local_workers) as client:
        import cloudpickle

        _wait_for_workers(client, scheduler)
        _check_versions(client)
        # Sent as bytes, so that Dask does not look inside them for tasks. The function is a task's
        # result and not scattered data, which could not be made again after a worker's death.
        shared = client.submit(pickle.loads, cloudpickle.dumps(function), pure=False)
        pending: deque[Any] = deque()
        most = 0
        for count, item in enumerate(items):
            if client.status != "running":
                raise _lost(scheduler)
            if count % 64 == 0:  # workers may join during the run
                most = 4 * max(sum(client.nthreads().values()), 1)
            pending.append(client.submit(_call, shared, cloudpickle.dumps(item), pure=False))
            if len(pending) > most:
                yield _result(pending.popleft(), client, scheduler)
        while pending:
            yield _result(pending.popleft(), client, scheduler)


def _call(function: Callable[[Any], R], item: bytes) -> R | InputError:
    try:
        return function(pickle.loads(item))
    except InputError as error:  # raised on the worker, it would be logged with a traceback
        return error


def _result(future: Any, client: Any, scheduler: str) -> Any:
    from distributed import KilledWorker

    try:
        # Short waits let Ctrl-C through on Windows, and notice a cluster that has emptied.
        while not _is_done(future):
            _wait_for_workers(client, scheduler)
        result = future.result()
    except KilledWorker:
        raise InputError(
            f"Workers of {scheduler} died several times on one piece of the work. They may have "
            "too little memory: see their logs, and give each about 500 MB a thread."
        ) from None
    except (CancelledError, ConnectionError):
        raise _lost(scheduler) from None
    if isinstance(result, InputError):
        raise result
    return result


def _lost(scheduler: str) -> InputError:
    return InputError(f"The scheduler {scheduler} was lost during the run. Check it, and rerun.")


def _is_done(future: Any) -> bool:
    try:
        future.exception(timeout=_POLL_S)
    except TimeoutError:
        return False
    return True


def _wait_for_workers(client: Any, scheduler: str) -> None:
    if client.status != "running":
        raise _lost(scheduler)
    try:
        client.wait_for_workers(1, timeout=WORKERS_WAIT_S)
    except TimeoutError:
        raise InputError(
            f"The scheduler {scheduler} has had no worker for {WORKERS_WAIT_S:g} s. "
            f"Start some with: dask worker {scheduler}"
        ) from None


def _check_versions(client: Any) -> None:
    def installed() -> str:  # a nested function travels whole, so it runs without plotframe
        try:
            return __import__("plotframe").__version__
        except ImportError:
            return "no version"

    for worker, version in client.run(installed, on_error="ignore").items():
        if version != VERSION:
            raise InputError(
                f"The worker {worker} has {version} of plotframe, and this is {VERSION}. "
                "Install the same version on every worker."
            )


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _connected(scheduler: str, local_workers: int) -> Generator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra from the checkout: pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler.lower() == "local":
            cluster = LocalCluster(
                n_workers=local_workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,  # pyright: ignore[reportArgumentType]
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler} cannot be reached ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786, or 'local'."
            ) from None
        stack.callback(client.close)
        if address is not scheduler:
            # Ctrl-C reaches the workers too, and each would print a traceback.
            client.run(_ignore_interrupts)
        yield client
