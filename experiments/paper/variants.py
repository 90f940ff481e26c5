"""The paper's comparison of attractors and of optimisers, on 100 spins."""

from typing import Any

from experiments.contenders import AlgorithmOne
from experiments.records import Log, run_experiment
from mipcrim_dist.formats import load
from mipcrim_dist.tuning import ParameterSpace

# The margin of SK is 10⁻⁵, so an admissible attractor barely acts there. On the graph it is ½.
INSTANCES = ("sk:n=100", "er:n=100,degree=6")


def variants(field: float) -> dict[str, dict[str, Any]]:
    """Each variant's search space, on a problem with this typical local field."""

    def around(low: float, high: float) -> dict[str, Any]:
        return {"low": low, "high": high, "log": True}

    adam = {"lambda": 1, "noise": {"low": 0.3, "high": 1.8}, "tau": around(0.1, 30)}
    # Without Adam, the step is τ times the gradient, so τ has to follow the gradient's size.
    unscaled = adam | {"tau": around(0.03 / field, 30 / field)}
    wells = {"alpha": around(0.01 * field, 2 * field), "beta": around(0.5 / field, 500 / field)}
    return {
        "quartic, Adam": adam,
        "quadratic, Adam": adam | {"attractor": "quadratic"},
        "polynomial k = 2, Adam": adam | {"k": 2},
        "mean-field, Adam": adam | wells | {"attractor": "mean-field"},
        "quartic, momentum": unscaled | {"optimizer": "momentum", "beta1": {"low": 0, "high": 0.95}},
        "quartic, plain": unscaled | {"optimizer": "plain"},
    }


def run(log: Log) -> None:
    """Each variant is tuned alike, then run from 1,000 random starts. Figures precede the final descent."""
    instances, tuning, starts = (INSTANCES[:1], (2, 20), 16) if log.quick else (INSTANCES, (40, 500), 1000)
    rows: dict[str, list[str]] = {}
    for instance in instances:
        problem = load(instance)
        algorithm = AlgorithmOne(problem)
        for label, spec in variants(problem.ising.typical_field).items():
            space = ParameterSpace(spec, "paper", allow_inadmissible=True)
            ours = algorithm.tuned_run(space, tuning, tuning[1], starts)
            log.answer(instance, ours.answer, variant=label)
            mean = f"{ours.objectives.mean():.2f} ± {ours.objectives.std(ddof=1) / starts**0.5:.2f}"
            rows.setdefault(label, [label]).extend([mean, f"{(ours.syncs == 1).mean():.0%}"])
    titles = [title for instance in instances for title in (f"mean on `{instance}`", "runs with sync 1")]
    log.table(["variant", *titles], rows.values())


if __name__ == "__main__":
    run_experiment("variants", run)
