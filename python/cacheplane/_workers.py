"""Where the runs of a comparison are made. One process can use only one core for Python."""

import json
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Protocol

from . import _native
from ._errors import RunError, summary
from ._transfer import Classes, interpreter


@dataclass(frozen=True)
class Task:
    """One simulation."""

    text: str
    """As the compiled part wrote it."""
    classes: Classes
    calls_python: bool
    """Whether its routers do."""
    files: dict[Path, bytes]
    """Graphs and frames that were written for it, in case the worker does not see that folder."""


def run(task: Task) -> str:
    """On a worker. The answer is for the compiled part."""
    with task.classes.restored() as definitions, tempfile.TemporaryDirectory() as folder:
        text, moved = task.text, []
        for path, content in task.files.items():
            if not path.exists():
                copy = Path(folder).resolve() / path.name
                copy.write_bytes(content)
                there, here = (json.dumps(str(it), ensure_ascii=False)[1:-1] for it in (path, copy))
                text = text.replace(there, here)
                moved.append((there, here))
        answer = _native.run_task(text, definitions, task.calls_python)
    for there, here in moved:
        answer = answer.replace(here, there)
    return answer


class Workers(Protocol):
    def run(self, task: Task) -> str:
        """Waits for the answer. Many threads call this at once."""

    def close(self) -> None:
        """Ends the calls that are waiting."""


class Processes:
    """One process of this machine for each thread that waits. None outlives this one.

    Those of `multiprocessing` would run the user's script again, and one that dies would take the
    other runs with it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[subprocess.Popen[bytes]] = set()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._is_closed = False

    def run(self, task: Task) -> str:
        worker = self._take()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(task, worker.stdin)
            worker.stdin.flush()
            answer, failure = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._end(worker)
            raise RunError(f"its process ended with the status {worker.returncode}") from None
        with self._lock:
            self._idle.append(worker)
        if failure:
            raise RunError(failure)
        return str(answer)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._all:
                worker.kill()
            idle, self._idle = self._idle, []
        for worker in idle:
            self._end(worker)

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._is_closed:
                raise RunError("interrupted")
            if self._idle:
                return self._idle.pop()
            worker = subprocess.Popen(
                interpreter("_workers"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"PYTHONHASHSEED": "0", **os.environ},
                # Ctrl-C is for this process alone.
                start_new_session=True,
            )
            self._all.add(worker)
            return worker

    def _end(self, worker: "subprocess.Popen[bytes]") -> None:
        worker.communicate()
        with self._lock:
            self._all.discard(worker)


class Submitted:
    """The workers of the user's executor, which stays open."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._lock = threading.Lock()
        self._waiting: dict[Future[str], threading.Event] = {}
        self._is_closed = False

    def run(self, task: Task) -> str:
        ended = threading.Event()
        with self._lock:
            if self._is_closed:
                raise RunError("interrupted")
            future = self._executor.submit(run, task)
            self._waiting[future] = ended
        future.add_done_callback(lambda _: ended.set())
        ended.wait()
        with self._lock:
            del self._waiting[future]
        if future.cancelled() or not future.done():
            raise RunError("interrupted")
        return future.result()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for future, ended in self._waiting.items():
                future.cancel()
                ended.set()


def main() -> NoReturn:
    """One of `Processes`."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    tasks: queue.Queue[Task] = queue.Queue(maxsize=1)

    def read() -> NoReturn:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:
            # Even in the middle of a run, since nobody is left to want it.
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            answer = (run(tasks.get()), "")
        except Exception as error:  # noqa: BLE001
            answer = ("", summary(error))
        pickle.dump(answer, answers)
        answers.flush()
