"""An exact solver's process. It answers requests from standard input, and ends when that closes."""

import os
import pickle
import sys
import threading
from collections import deque
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from mipcrim_dist.exact.messages import CP_SAT, HIGHS, Report, Request

_MODULES = {HIGHS: "highs", CP_SAT: "cp_sat"}


def main(solver: str) -> None:
    requests: SimpleQueue[tuple[Request, deque[Any]]] = SimpleQueue()
    # Whatever a library prints must not land among the reports.
    channel, sending = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)

    def send(report: Report) -> None:
        with sending:
            pickle.dump(report, channel)
            channel.flush()

    def listen() -> None:
        hints: deque[Any] = deque(maxlen=1)
        try:
            while True:
                if isinstance(message := pickle.load(sys.stdin.buffer), Request):
                    requests.put((message, hints := deque(maxlen=1)))
                else:
                    hints.append(message)
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        request, hints = requests.get()
        try:
            send(import_module(f"{__package__}.{_MODULES[solver]}").solve(request, hints, send))
        except Exception as error:
            send(Report(status="failed", fault=f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main(sys.argv[1])
