"""Made-up sweeps: the record does not care where its figures come from."""

import time

import numpy as np

from mipcrim_dist.tracking import Evaluation, InstanceInfo, SearchPoint, SweepFolder, SweepInfo, Trial

SPINS, REPLICAS = 21, 4


def instance(name="ring", **changes):
    fields = {"source": f"{name}.txt", "kind": "maxcut", "fingerprint": name.encode().hex(), "n": SPINS}
    return InstanceInfo(name=name, **(fields | {"maximize": True} | changes))


def info(name="demo", **changes):
    identity = {"space": {"tau": {"low": 0.1, "high": 2.0}}, "seed": 0}
    fields = {"instances": (instance(best_known=130),), "identity": identity, "config": {"trials": 6}}
    return SweepInfo(name=name, **(fields | changes))


def sample(number):
    random = np.random.default_rng([number, 1])
    return {
        "noise": random.uniform(),
        "ratio": random.uniform(),
        "schedule": ["linear", "cosine"][number % 2],
    }


def evaluation(number, **changes):
    random, point = np.random.default_rng(number), sample(number)
    energies = np.round(-60 + 80 * (point["noise"] - 0.6) ** 2 + random.normal(size=REPLICAS))
    alpha = 0.45 * random.uniform(0.1, 1)
    parameters = {"alpha": alpha, "beta": alpha * point["ratio"] / 3, "lambda": 1.0, "gamma": 0.5}
    fields = {
        "parameters": parameters
        | {"tau": 1.5, "sigma": point["noise"], "steps": 2, "attractor": "polynomial"},
        "seed": 1000 + number,
        "objective": int(60 - energies.min()),
        "solution": random.choice(np.array([-1, 1], dtype=np.int8), SPINS),
        "energies": energies,
        "syncs": np.ones(REPLICAS),
        "raw_energies": energies + 2,
        "raw_syncs": random.uniform(0.9, 1, REPLICAS),
        "trace_steps": np.arange(1, 6) * 10,
        "trace_best": energies.min() + np.array([20.0, 9, 5, 3, 2]),
        "started": time.time() - 0.5,
        "seconds": 0.5,
        "worker": f"worker-{number % 2}",
        "node": "127.0.0.1",
        "device": "cpu",
        "backend": "fused",
    }
    return Evaluation(**(fields | changes))


def trial(number, **changes):
    run = evaluation(number)
    fields = {
        "sample": sample(number),
        "seed": run.seed,
        "score": run.raw_energies.mean(),
        "evaluations": (run,),
    }
    return Trial(number=number, **(fields | changes))


def record_whole_sweep(folder):
    """Six trials (one pruned, one given up), a confirmation and a search stage."""
    unusual = {
        2: {"state": "pruned"},
        4: {"state": "failed", "score": None, "evaluations": (), "attempts": 3, "error": "the actor died"},
    }
    for number in range(6):
        folder.record(trial(number, **unusual.get(number, {})))
    folder.record(trial(0, stage="confirmation", confirms=3))
    spins = np.ones(SPINS, dtype=np.int8)
    folder.record_search(
        SearchPoint(seconds=0.5, objective=128, energy=-68.0, solution=spins, worker="worker-0")
    )
    folder.record_search(SearchPoint(seconds=2.0, objective=128, energy=-68.0))
    folder.save_elite(0, np.stack([spins, -spins]), np.array([-68.0, -68.0]))
    folder.write_file("best_parameters.json", b"{}")
    folder.end("finished", winner=3)


def verdict(**changes):
    figures = {"tuned": [121, 123, 122, 126], "default": [119, 120, 121, 120], "gain": 3.0, "error": 1.08}
    return {"winner": 3, "default_kept": False, "strategy": strategy(3)} | figures | changes


def stages():
    parts = {
        "in-place": {"seconds": 1.5, "gain": 40.0, "calls": 9},
        "walk": {"seconds": 0.5, "gain": 2, "calls": 4},
    }
    return [
        {"stage": "tuning", "strategy": None, "seconds": 3.0, "parts": {}, "found_by": None},
        {"stage": "search", "strategy": strategy(3), "seconds": 2.0, "parts": parts, "found_by": "walk"},
    ]


def judged_sweep(path, sweep_info=None, **changes):
    """A whole sweep whose finalists were compared with the default."""
    with SweepFolder.open(path, sweep_info or info()) as folder:
        record_whole_sweep(folder)
        folder.remember("verdict", judgement := verdict(**changes))
        folder.remember("stages", stages())
        folder.end("finished", winner=judgement["winner"])
    return path


def whole_sweep(path, sweep_info=None):
    with SweepFolder.open(path, sweep_info or info()) as folder:
        record_whole_sweep(folder)
    return path


def strategy(number):
    operators = [["descend", "walk"], []][number % 2]
    return {
        "dynamics": "in-place",
        "length": 100 * (number + 1),
        "selection": {"share": 0.5},
        "operators": operators,
    }


def other_dynamics(number, **changes):
    """A trial with none of MiP-CRIM's parameters, no raw figures and no trace."""
    left_out = ("parameters", "raw_energies", "raw_syncs", "trace_steps", "trace_best")
    kept = {name: value for name, value in vars(evaluation(number)).items() if name not in left_out}
    run = Evaluation(parameters=strategy(number) | {"alpha": None, "gamma": 0.5}, **kept)
    return trial(number, **{"sample": strategy(number), "evaluations": (run,)} | changes)
