"""The process in which a batch runs its scenarios, one after another.

It reads calls from its standard input and answers on its standard output. When its input closes,
the parent has gone or wants it to stop. The call in hand is then interrupted, and saves its work.
"""

import _thread
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

STARTED, ANSWER, ERROR = "started", "answer", "error"

GRACE_SECONDS = 20.0
"""How long an interrupted call may take to save its checkpoint and end its workers."""

_IDLE_SECONDS = 300


def send(pipe: BinaryIO, message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _interrupt(number: int, frame: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a queue signals this process and its parent
    raise KeyboardInterrupt


def _listen(pipe: BinaryIO, calls: "queue.SimpleQueue[Any]") -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(pipe))
    if os.name == "posix":  # a real signal also ends a wait for the workers
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        _thread.interrupt_main(signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


def _answer(call: tuple[str, list[str], bytes], answers: BinaryIO) -> None:
    folder, sys.path[:], content = call
    with suppress(OSError):
        os.chdir(folder)
    try:
        function = pickle.loads(content)
        send(answers, (STARTED, None))
        message = ANSWER, function()
    except Exception as error:
        message = ERROR, error
    send(answers, message)


def main() -> None:
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's function prints must not be taken for an answer
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with suppress(KeyboardInterrupt, BrokenPipeError, queue.Empty):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, _interrupt)
        threading.Thread(target=_listen, args=(pipe, calls), daemon=True).start()
        while True:
            _answer(calls.get(timeout=_IDLE_SECONDS), answers)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(OSError):
        answers.close()
    gc.freeze()  # a last collection would only delay the exit
