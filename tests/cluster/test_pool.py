"""The pool on a real Ray node with eight logical cores and one logical GPU."""

import os
import threading
import time
from contextlib import closing

import pytest

import mipcrim_dist
from mipcrim_dist.cluster.jobs import Job, Patience
from mipcrim_dist.cluster.pool import Pool
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.cluster.slots import Demand
from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.solver.devices import why_unusable
from tests.driver.support import QUICK, SMALL, recorded
from tests.driver.workers import first_time

pytestmark = [pytest.mark.ray, pytest.mark.nodes]


class Waiter:
    """Leaves one file and waits for another, so that a test decides the order in which jobs end."""

    def __init__(self, problems, device, threads):
        pass

    def meet(self, task):
        mine, awaited = task
        mine.touch()
        while not awaited.exists():
            time.sleep(0.01)
        return os.getpid()


class Roomy:
    """Its tasks from 3 to 56 end only if six are under way at once."""

    capacity = 6

    def __init__(self, problems, device, threads):
        self.all_here = threading.Barrier(self.capacity)

    def count(self, task):
        if task == 59:
            raise RuntimeError("a bad job")
        if 3 <= task < 57:
            self.all_here.wait(60)
        return task


class Stalling:
    """The first actor to take a task stalls in it, until the task's file `go` appears."""

    def __init__(self, problems, device, threads):
        pass

    def stall(self, folder):
        if folder and first_time(folder / "taken"):
            while not (folder / "go").exists():
                time.sleep(0.01)
            return "late"
        return "in time"


def never_starts(problems, device, threads):
    raise OSError("a library is missing")


def run(demand, tasks, factory=Waiter, fixed=False, placement_seconds=300):
    jobs = (Job(str(each), "meet", task, expected_seconds=300, timed=True) for each, task in enumerate(tasks))
    with closing(Pool(factory, [], demand, Patience(2, placement_seconds), fixed)) as pool:
        return list(pool.run(lambda: next(jobs, None), lambda: None))


@pytest.fixture(scope="module", autouse=True)
def _node():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_OVERRIDE_RESOURCES", '{"CPU": 8, "GPU": 1}')
        with ray_session("local"):
            yield


def test_a_slow_job_holds_up_no_other_and_two_actors_share_a_gpu_slot(tmp_path):
    files = [tmp_path / str(number) for number in range(5)]
    tasks = [(files[0], files[4]), *((file, files[0]) for file in files[1:])]
    done = run(Demand(gpus=0.5, device="cpu"), tasks)
    slow, *quick = sorted(done, key=lambda each: each.job.name)
    assert len(quick) == 4 and len({each.answer for each in quick} - {slow.answer}) == 1
    assert {(each.place.gpus, each.device) for each in done} == {(("0",), "cpu")}


def answers(pool, *jobs, until=lambda: None):
    waiting = iter(jobs)
    return list(pool.run(lambda: next(waiting, None), until))


def test_overdue_work_counts_once_and_its_actor_is_used_again_when_it_is_back(tmp_path):
    with closing(Pool(Stalling, [], Demand(workers=2, device="cpu"), Patience(1, 300))) as pool:
        [first] = answers(pool, Job("stalled", "stall", tmp_path))
        assert (first.answer, first.job.attempts, pool.overdue) == ("in time", 1, 1)
        (tmp_path / "go").touch()
        later = []
        while {each.worker for each in later} <= {first.worker}:
            later += answers(pool, Job("a", "stall", None), Job("b", "stall", None))
    assert {each.answer for each in later} == {"in time"}
    assert sorted(each.job.name for each in later) == sorted("ab" * (len(later) // 2))


def test_overdue_work_that_is_not_worth_repeating_is_dropped(tmp_path):
    with closing(Pool(Stalling, [], Demand(workers=2, device="cpu"), Patience(1, 300))) as pool:
        assert answers(pool, Job("a slice", "stall", tmp_path, repeatable=False)) == []
        assert (tmp_path / "taken").exists()


def test_the_pool_knows_when_its_only_actor_has_stalled(tmp_path):
    with closing(Pool(Stalling, [], Demand(workers=1, device="cpu"), Patience(1, 300))) as pool:
        assert answers(pool, Job("first", "stall", None)) and not pool.is_stalled
        assert answers(pool, Job("stalled", "stall", tmp_path), until=lambda: pool.is_stalled) == []
        assert pool.overdue == 1


def test_an_actor_that_hangs_is_replaced(tmp_path, caplog):
    with closing(Pool(Stalling, [], Demand(workers=1, device="cpu"), Patience(3, 300))) as pool:
        [done] = answers(pool, Job("hung", "stall", tmp_path, timeout=2))
    assert (done.answer, done.job.attempts) == ("in time", 2)
    assert "no answer in 2 s" in caplog.text


def test_a_gpu_that_was_asked_for_and_does_not_work_is_an_error(tmp_path):
    if not why_unusable():
        pytest.skip("this machine has a real GPU")
    with pytest.raises(InputError, match=r"finds no CUDA device.*set cluster.device to cpu"):
        run(Demand(device="cuda"), [(tmp_path / "a", tmp_path)])


def test_a_default_sweep_takes_the_cores_of_a_node_whose_gpu_does_not_work(tmp_path, caplog):
    if not why_unusable():
        pytest.skip("this machine has a real GPU")
    # The one actor is the GPU's. With others beside it, the sweep could end before it has started.
    result = mipcrim_dist.sweep(SMALL, out=tmp_path / "out", trials=6, workers=1, **QUICK)
    assert (result.trials, result.failed) == (6, 0)
    assert {each.device for trial in recorded(result.out) for each in trial.evaluations} == {"cpu"}
    assert "a GPU goes unused, and its actor runs on the CPU" in caplog.text
    assert why_unusable() in caplog.text


def test_a_node_uses_its_gpu_slot_and_its_spare_cores(tmp_path):
    # Each job waits for the last, so all eight must be under way at once.
    done = run(Demand(), [(tmp_path / str(number), tmp_path / "7") for number in range(8)])
    assert len({each.answer for each in done}) == 8
    assert sorted(each.place.gpus for each in done) == [()] * 7 + [("0",)]


def test_an_actor_with_room_runs_rounds_of_jobs_and_a_bad_job_costs_no_other(tmp_path):
    jobs = (Job(str(number), "count", number, most_at_once=1 if number < 3 else 100) for number in range(60))
    with closing(Pool(Roomy, [], Demand(workers=1, device="cpu"), Patience(2, 300))) as pool:
        done = list(pool.run(lambda: next(jobs, None), lambda: None))
    assert sorted(each.job.task for each in done) == list(range(60))
    assert [each.job.task for each in done if each.error] == [59]
    assert all(each.answer == each.job.task for each in done if not each.error)


def test_actors_that_cannot_be_placed_say_what_was_asked_and_what_there_is(tmp_path, caplog):
    both = r"1 × \(9 CPU and 0 GPU\); the cluster has nodes: 1 × \(8 CPU and 1 GPU\)"
    with pytest.raises(InputError, match=both):
        run(Demand(threads=9, device="cpu"), [], fixed=True)
    with pytest.raises(MipcrimError, match=f"placement_timeout.*{both}"):
        run(Demand(threads=9, device="cpu"), [], placement_seconds=0.5)
    assert "1 of the actors cannot be placed, and they wait for more nodes" in caplog.text


def test_actors_that_never_start_end_the_sweep_with_the_cause():
    with pytest.raises(MipcrimError, match=r"no actor could start.*a library is missing"):
        run(Demand(workers=2, device="cpu"), [], factory=never_starts)
