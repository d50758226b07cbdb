"""Making Ctrl-C end a run of the sampler."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _Interrupt(BaseException):
    """Ctrl-C, under a name that the samplers do not catch."""


@contextmanager
def interruptible() -> Iterator[None]:
    """End the block at Ctrl-C with ``KeyboardInterrupt``, even if the code in it catches those.

    nutpie and PyMC catch ``KeyboardInterrupt``. They then return ragged chains padded with NaN,
    fail for lack of draws, or carry on with the next chain.
    """
    previous, process, interrupted = signal.getsignal(signal.SIGINT), os.getpid(), False
    # Only the main thread receives signals.
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            # PyMC's forked workers inherit this handler, and know how to end themselves.
            if os.getpid() != process:
                raise
            interrupted = True
            raise _Interrupt from None

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise KeyboardInterrupt from None
