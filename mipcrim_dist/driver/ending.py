"""How a sweep or a batch ends, in good order or not."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.tracking import Tracker
from mipcrim_dist.tracking.folder.recorder import Recorder

logger = logging.getLogger(__name__)


@contextmanager
def recording_any_stop(
    folder: Recorder, tracker: Tracker, interrupts: Interrupts, then: Callable[[bool], None]
) -> Iterator[None]:
    """Record an error or a signal, and close the runs. `then` is told whether it was a signal."""
    try:
        yield
    except BaseException as error:
        stopped = not isinstance(error, Exception)
        folder.end("stopped" if stopped else "failed", reason=str(error))
        # `ray job stop` leaves three seconds, so the runs are closed before Ray is.
        tracker.stop()
        then(stopped)
        if interrupts.terminated:
            raise SystemExit(1) from None
        raise


def finish_tracking(
    tracker: Tracker, interrupts: Interrupts, out: Path, tick: Callable[[], None] = lambda: None
) -> bool:
    """Whether MLflow has everything. Ctrl-C here leaves the rest to `mipcrim sync`."""
    try:
        complete = tracker.finish(tick=tick).complete
    except KeyboardInterrupt:
        if interrupts.terminated:
            raise
        complete = tracker.stop().complete
    if not complete:
        logger.warning("MLflow does not have everything yet: `mipcrim sync %s` sends the rest.", out)
    return complete
