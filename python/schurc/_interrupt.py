"""Ctrl-C during a solve. Python acts on a signal only when it runs, so the iteration calls it once a step."""
from __future__ import annotations

import contextlib
import signal
import threading
from typing import Any, Iterator

from ._petsc import PETSc
from ._ranks import largest


class InterruptWatch:
    """Holds back SIGINT until all ranks can raise KeyboardInterrupt at the same step."""

    def __init__(self, comm: PETSc.Comm) -> None:
        self._comm = comm
        self._interrupted = False

    def poll(self, *_: Any) -> None:
        """Collective. It serves as a KSP's monitor."""
        if largest(self._comm, self._interrupted):
            self._interrupted = False
            raise KeyboardInterrupt

    def _note(self, *_: Any) -> None:
        self._interrupted = True

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """A handler that the program installed stays in place."""
        ours = (threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler)
        if ours:
            signal.signal(signal.SIGINT, self._note)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self.poll()
