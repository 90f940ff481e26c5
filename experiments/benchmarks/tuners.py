"""The default tuner against the paper's zoom-in grid with ten times the trials, and against random search."""

from statistics import median

from experiments.contenders import AlgorithmOne
from experiments.records import Log, run_experiment
from mipcrim_dist.formats import load
from mipcrim_dist.tuning import ParameterSpace

INSTANCES = ("gset:G14", "gset:G22", "gset:G55", "sk:n=1000")
# The sampler, its space, and its trials as a multiple of the default tuner's.
TUNERS = (
    ("zoom-grid", "paper", 10),
    ("random", "paper", 1),
    ("tpe", "full", 1),
    ("random", "full", 1),
)


def run(log: Log) -> None:
    """Tune three times with each sampler, and judge each winner by its mean on fresh seeds."""
    instances, trials, work, seeds, judged = (
        (("er:n=60,degree=6",), 6, 40, 1, 16) if log.quick else (INSTANCES, 60, 200, 3, 2048)
    )
    rows = []
    for instance in instances:
        algorithm, row, errors = AlgorithmOne(load(instance)), [f"`{instance}`"], []
        for sampler, base, multiple in TUNERS:
            space, means = ParameterSpace(base=base), []
            for seed in range(seeds):
                point = algorithm.tune(space, trials * multiple, work, sampler, seed)
                fresh = algorithm.run(space.parameters(point, algorithm.gamma, work), judged, seed)
                log.answer(instance, fresh.answer, sampler=sampler, space=base, seed=seed)
                means.append(fresh.objectives.mean())
                errors.append(fresh.objectives.std(ddof=1) / judged**0.5)
            row.append(f"{median(means):.1f} ({min(means):.0f} to {max(means):.0f})")
            print(instance, sampler, base, row[-1], flush=True)
        rows.append([*row, f"{median(errors):.1f}"])
    titles = [f"{name}, {base} space, {trials * multiple}" for name, base, multiple in TUNERS]
    log.table(["instance", *titles, "standard error"], rows)


if __name__ == "__main__":
    run_experiment("tuners", run)
