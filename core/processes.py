"""Runs Python-bound work, such as drawing, in other processes, where threads would take turns.

`multiprocessing` would run the user's script again in each process, unless the script guards
against that. These processes import only the function that they are sent.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

# Ctrl-C is for the parent, which then ends its processes.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve; serve()"
)


def can_start_processes() -> bool:
    """Inside a program that embeds Python, as QGIS does, `sys.executable` is that program."""
    return Path(sys.executable or "").name.lower().startswith("python")


@contextmanager
def processes(count: int) -> Generator[Callable[..., Any]]:
    """Yield `call(function, *arguments)`, which any thread may use. It waits for a free process."""
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
    started: list[subprocess.Popen[bytes]] = []

    def call(function: Callable[..., Any], *arguments: object) -> Any:
        request, process = pickle.dumps((function, arguments)), idle.get()
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            process.stdin.write(request)
            process.stdin.flush()
            result, error = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ChildProcessError(
                "One of plotframe's processes ended early, perhaps for lack of memory. Close "
                "other programs, and rerun."
            ) from None
        finally:
            idle.put(process)
        if error is not None:
            raise error
        return result

    command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    try:
        for _ in range(count):
            started.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))
            idle.put(started[-1])
        yield call
    finally:
        for process in started:
            with suppress(OSError), process:
                process.kill()


def serve() -> None:
    """Answer the parent's calls until it goes."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = function(*arguments), None
            except Exception as error:
                answer = None, error
            answers.write(pickle.dumps(answer))
            answers.flush()
