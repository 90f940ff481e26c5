"""The pool: it fills the cluster with actors, keeps them busy, and replaces those that fail.

A host whose link goes silent gives no sign of it for about a minute. So nothing waits for an actor: what is
overdue goes to an idle one too, and the first answer counts.
"""

import itertools
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from mipcrim_dist.cluster.actor import Actor, Place, Reply, WorkerFactory
from mipcrim_dist.cluster.jobs import Done, Job, Patience
from mipcrim_dist.cluster.slots import Demand, Resources, Shape, describe, place
from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.problems import Problem

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_SURVEY_SECONDS = 1.0
_ABSENCE_SECONDS = 5.0
_QUIET_PLACEMENT_SECONDS = 15.0
_START_SECONDS = 900.0
_LONGEST_BACKOFF_SECONDS = 60.0
_LONGEST_REASON = 400


@dataclass(eq=False)
class _Seat:
    """An actor as the pool sees it. `pending` holds the answers that it owes, oldest first."""

    name: str
    shape: Shape
    actor: Any
    pending: deque[Any]
    phase: Literal["placing", "preparing", "idle", "busy"] = "placing"
    since: float = field(default_factory=time.monotonic)
    place: Place | None = None
    device: str = ""
    capacity: int = 1  # the jobs that fill its device
    round: list[Job] = field(default_factory=list)  # the jobs that it is busy with
    jobs: list[Job] = field(default_factory=list)  # those of them whose answers are still wanted
    due_in: float = 0.0  # seconds from `since`, after which the round is overdue

    @property
    def due(self) -> float:
        return self.since + self.due_in

    def __str__(self) -> str:
        return f"{self.name} ({self.place})" if self.place else self.name


class Pool:
    """Actors that follow the cluster as nodes join and leave. Ray must be connected.

    A `fixed` cluster cannot grow, so no actor waits for a node there. `scrub` takes the secrets out of
    an actor's error.
    """

    def __init__(
        self,
        factory: WorkerFactory,
        problems: Sequence[Problem],
        demand: Demand,
        patience: Patience,
        fixed: bool = False,
        scrub: Callable[[str], str] = str,
    ) -> None:
        self._scrub = scrub
        self._factory, self._demand, self._patience, self._fixed = factory, demand, patience, fixed
        self._problems = ray.put(list(problems))
        self._actor_class: Any = ray.remote(Actor)
        self._seats: list[_Seat] = []
        self._retries: deque[Job] = deque()
        self._numbers = itertools.count()
        self._slowest: dict[tuple[str, str], float] = {}
        self._said: set[str] = set()
        self._failed_starts = 0
        self._next_survey = self._next_start = 0.0
        self._last_placed = self._last_survey = time.monotonic()
        self._survey()

    @property
    def size(self) -> int:
        """The actors that have a place."""
        return sum(seat.phase != "placing" for seat in self._seats)

    @property
    def overdue(self) -> int:
        """How many of those are late with an answer."""
        return sum(seat.due < time.monotonic() for seat in self._in_phase("busy"))

    @property
    def capacity(self) -> int:
        """The most jobs that one of the actors takes at once."""
        return max((seat.capacity for seat in self._seats), default=1)

    @property
    def is_stalled(self) -> bool:
        """Whether each job under way has been overdue on some actor, and no actor is free for another."""
        now, holders = time.monotonic(), self._holders()
        late = all(any(seat.due < now for seat in seats) for seats in holders.values())
        return late and bool(holders or not self._in_phase("idle"))

    def close(self) -> None:
        for seat in list(self._seats):
            self._remove(seat)

    def run(self, next_job: Callable[[], Job | None], tick: Callable[[], bool | None]) -> Iterator[Done]:
        """Give each actor a job as it frees up, and yield jobs as they succeed or are given up.

        It ends when `next_job` has nothing and each job has been yielded, once. `tick` is called several
        times a second; it returns True to abandon the jobs under way.
        """
        exhausted = False
        try:
            while not tick():
                if time.monotonic() >= self._next_survey:
                    yield from self._survey()
                for seat in self._in_phase("idle"):
                    jobs = self._next_round(next_job, seat.capacity)
                    if exhausted := not jobs:
                        break
                    for job in jobs:
                        job.attempts += 1
                    self._dispatch(seat, jobs)
                if exhausted and not self._retries:
                    self._relieve_stragglers()
                    if not self._holders():
                        return
                yield from self._collect()
        finally:
            self._retries.clear()
            for seat in self._seats:
                seat.jobs = []

    def _in_phase(self, phase: str) -> list[_Seat]:
        return [seat for seat in self._seats if seat.phase == phase]

    def _holders(self) -> dict[Job, list[_Seat]]:
        """The actors that are working on each job whose answer is wanted."""
        holders: dict[Job, list[_Seat]] = {}
        for seat in self._seats:
            for job in seat.jobs:
                holders.setdefault(job, []).append(seat)
        return holders

    def _relieve_stragglers(self) -> None:
        for job, seats in self._holders().items():
            if (due := max(seat.due for seat in seats)) > time.monotonic():
                continue
            if not job.repeatable:
                self._settle(job)
            elif spare := next((seat for seat in self._in_phase("idle") if seat.since > due), None):
                logger.info("%s is overdue on %s, and goes to %s too", job.name, seats[-1], spare.name)
                # The job may simply be a long one, so each further actor gets twice as long.
                self._dispatch(spare, [job], stretch=2 ** len(seats))
            else:
                self._call_the_roll()

    def _call_the_roll(self) -> None:
        """Idle actors may have gone with the same host. Each gets work again once it has answered."""
        for seat in self._in_phase("idle"):
            seat.pending.append(seat.actor.device.remote())
            seat.phase, seat.since = "preparing", time.monotonic()

    def _settle(self, job: Job) -> None:
        """Any later answer to this job is dropped."""
        for seat in self._seats:
            seat.jobs = [other for other in seat.jobs if other is not job]

    def _next_round(self, next_job: Callable[[], Job | None], size: int) -> list[Job]:
        """Jobs to run at once. A retry runs alone, so that one bad job cannot use up the others' attempts."""
        if self._retries:
            return [self._retries.popleft()]
        jobs: list[Job] = []
        while len(jobs) < size and (job := next_job()) is not None:
            if jobs and (job.most_at_once <= len(jobs) or job.method != jobs[0].method):
                self._retries.append(job)
                break
            jobs.append(job)
            size = min(size, job.most_at_once)
        return jobs

    def _dispatch(self, seat: _Seat, jobs: list[Job], stretch: float = 1.0) -> None:
        seat.pending.append(seat.actor.run.remote(jobs[0].method, [job.task for job in jobs]))
        seat.round, seat.jobs, seat.phase, seat.since = jobs, jobs, "busy", time.monotonic()
        slowest = self._slowest.get((jobs[0].method, seat.device))
        # At worst a round's jobs take turns. The slowest so far was a whole round too.
        dues = [job.due_in(slowest) for job in jobs]
        seat.due_in = stretch * (sum(dues) if slowest is None else max(dues))

    def _collect(self) -> list[Done]:
        """Take one answer, so that its actor gets new work before the next answer is looked at."""
        owing = {seat.pending[0]: seat for seat in sorted(self._seats, key=lambda s: s.since) if seat.pending}
        if not owing:
            time.sleep(_POLL_SECONDS)
            return []
        ready, _ = ray.wait(list(owing), timeout=_POLL_SECONDS)
        if not ready:
            return []
        seat = owing[ready[0]]
        try:
            return self._accept(seat, ray.get(seat.pending.popleft()))
        except RayError as error:
            cause = error.cause if isinstance(error, RayTaskError) else error
            # Before anything has worked, an actor's refusal is the config's fault, and a retry cannot help.
            if isinstance(cause, InputError) and not self._slowest:
                raise InputError(self._scrub(str(cause))) from None
            return self._fail(seat, self._scrub(_reason(cause))[:_LONGEST_REASON])

    def _accept(self, seat: _Seat, reply: Reply) -> list[Done]:
        answer = reply.answer
        for warning in reply.warnings:
            self._warn_once(warning)
        phase, started = seat.phase, time.time() - (time.monotonic() - seat.since)
        seat.phase, seat.since = "idle", time.monotonic()
        if phase == "placing":
            seat.phase, seat.place = "preparing", answer
        elif phase == "preparing" and not seat.device:
            (seat.device, seat.capacity), self._failed_starts = answer, 0
            logger.info("%s is ready on %s", seat, seat.device)
        elif phase == "busy":
            kind = seat.round[0].method, seat.device
            self._slowest[kind] = max(reply.seconds, self._slowest.get(kind, 0.0))
            first = [pair for pair in zip(seat.round, answer, strict=True) if pair[0] in seat.jobs]
            seat.round = []
            for job, _ in first:
                job.started = started
                self._settle(job)
            return [Done(*pair, None, seat.name, seat.place, seat.device) for pair in first]
        return []

    def _fail(self, seat: _Seat, reason: str) -> list[Done]:
        """Drop the actor, since a failed device call may have spoilt its process, and retry its job."""
        self._remove(seat)
        self._next_survey = 0.0
        self._call_the_roll()
        if not seat.device:
            self._count_failed_start(reason)
        elsewhere = self._holders()
        if not (lost := [job for job in seat.jobs if job not in elsewhere]):
            logger.warning("%s is replaced: %s", seat, reason)
        given_up = []
        for job in lost:
            if job.attempts < self._patience.attempts:
                logger.warning("%s failed on %s and will run again: %s", job.name, seat, reason)
                self._retries.append(job)
            else:
                logger.warning("%s is given up after %d attempts: %s", job.name, job.attempts, reason)
                given_up.append(Done(job, None, reason, seat.name, seat.place, seat.device))
        return given_up

    def _count_failed_start(self, reason: str) -> None:
        self._failed_starts += 1
        if self._failed_starts < self._patience.attempts:
            return
        # One bad node must not end the work while actors on the others work, or are still starting.
        starting = self.size and self._failed_starts < self._patience.attempts * (self.size + 1)
        if not starting and not any(seat.device for seat in self._seats):
            raise MipcrimError(f"no actor could start, in {self._failed_starts} attempts: {reason}")
        self._next_start = time.monotonic() + min(self._failed_starts**2, _LONGEST_BACKOFF_SECONDS)

    def _survey(self) -> list[Done]:
        """Drop the actors that hang or have lost their node, and match the rest to the cluster."""
        nodes = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
        self._discount_absence()
        given_up = []
        for seat in list(self._seats):
            if seat.place and seat.place.node_id not in nodes:
                given_up += self._fail(seat, "its node has left the cluster")
            elif (limit := self._hung_after(seat)) is not None:
                given_up += self._fail(seat, f"no answer in {limit:.0f} s (see cluster.trial_timeout)")
        self._resize(list(nodes.values()))
        self._next_survey = time.monotonic() + _SURVEY_SECONDS
        return given_up

    def _discount_absence(self) -> None:
        """Time in which the driver did not look, as after Ctrl-Z, counts against no actor."""
        now = time.monotonic()
        away, self._last_survey = now - self._last_survey, now
        if away > _ABSENCE_SECONDS:
            self._last_placed += away
            for seat in self._seats:
                seat.since = min(seat.since + away, now)

    def _hung_after(self, seat: _Seat) -> float | None:
        if seat.phase in ("placing", "idle"):
            return None
        limit = _START_SECONDS
        if jobs := seat.round:
            # At worst a round's jobs take turns.
            limit = sum(job.time_limit(self._slowest.get((job.method, seat.device))) for job in jobs)
        return limit if time.monotonic() - seat.since > limit else None

    def _resize(self, nodes: list[Resources]) -> None:
        fitting, waiting = place(nodes, self._demand)
        asked = describe(fitting + waiting, nodes)
        if waiting and self._fixed and not fitting:
            raise InputError(f"no actor can be placed: {asked}")
        if waiting:
            then = "the work goes on without them" if self._fixed else "they wait for more nodes"
            self._warn_once(f"{waiting.total()} of the actors cannot be placed, and {then}: {asked}")
        wanted = fitting if self._fixed else fitting + waiting
        present = Counter(seat.shape for seat in self._seats)
        for seat in self._in_phase("placing") + self._in_phase("idle"):
            if present[seat.shape] > wanted[seat.shape]:
                present[seat.shape] -= 1
                self._remove(seat)
        if time.monotonic() >= self._next_start:
            for shape in (wanted - present).elements():
                self._start(shape)
        self._watch_placement(asked, expected=waiting.total())

    def _watch_placement(self, asked: str, expected: int) -> None:
        now = time.monotonic()
        if self.size:
            self._last_placed = now
        slow = sum(now - seat.since > _QUIET_PLACEMENT_SECONDS for seat in self._in_phase("placing"))
        if (waited := now - self._last_placed) > self._patience.placement_seconds:
            raise MipcrimError(
                f"no actor could be placed in {waited:.0f} s (see cluster.placement_timeout): {asked}; "
                f"{_free_resources()}"
            )
        if slow > expected:
            self._warn_once(f"Ray has yet to place some actors: {asked}; {_free_resources()}", key="slow")

    def _start(self, shape: Shape) -> None:
        actor = self._actor_class.options(num_cpus=shape.cpus, num_gpus=shape.gpus).remote()
        arguments = self._factory, self._problems, self._demand.device, max(shape.cpus, 1)
        pending = deque([actor.locate.remote(), actor.prepare.remote(*arguments)])
        self._seats.append(_Seat(f"actor-{next(self._numbers)}", shape, actor, pending))

    def _remove(self, seat: _Seat) -> None:
        self._seats.remove(seat)
        ray.kill(seat.actor)

    def _warn_once(self, message: str, key: str | None = None) -> None:
        if (key or message) not in self._said:
            self._said.add(key or message)
            logger.warning("%s", message)


def _free_resources() -> str:
    free = ray.available_resources()
    return f"free now: {free.get('CPU', 0):g} CPU and {free.get('GPU', 0):g} GPU"


def _reason(error: BaseException) -> str:
    if isinstance(error, OutOfMemoryError):
        return "Ray ended the actor, as its node was out of memory"
    # Ray's own messages bury the cause under many lines of ids.
    lines = [line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("\t")]
    return f"{type(error).__name__}: {' '.join(lines)}".removesuffix(": ")
