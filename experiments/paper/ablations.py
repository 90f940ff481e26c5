"""The paper's ablations of α, λ and τ, around its SK parameters. Each is a grid in a search space."""

from typing import Any

from matplotlib.figure import Figure

from experiments.contenders import PAPER_SK, AlgorithmOne
from experiments.records import Log, run_experiment
from mipcrim_dist.formats import load
from mipcrim_dist.tuning import ParameterSpace

INSTANCES = ("sk:n=1000", "complete:n=2000", "gset:G10")
LAMBDAS = [0.001, 0.01, 0.03, 0.05, 0.1, 0.3, 1, 10, 1000]


def ablations(gamma: float) -> dict[str, tuple[str, dict[str, Any]]]:
    """For each ablation, the gridded parameter and the search space."""
    base = {"lambda": PAPER_SK.lambda_, "tau": PAPER_SK.tau}
    # With βλ² = γ/8, α is admissible from 3γ/8 to 9γ/8.
    quartic = {"beta": gamma / 8 / PAPER_SK.lambda_**2, "alpha": gamma / 2}
    return {
        "α": (
            "alpha",
            base | quartic | {"alpha": [gamma * share for share in (0.38, 0.55, 0.75, 0.95, 1.12)]},
        ),
        "λ, with β rescaled": ("lambda", base | {"pull": 3 / 8, "curvature": 3 / 4, "lambda": LAMBDAS}),
        "λ, with β fixed": ("lambda", base | quartic | {"lambda": LAMBDAS}),
        "τ": ("tau", base | quartic | {"tau": [0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 0.95]}),
    }


def run(log: Log) -> None:
    """The mean over 16 replicas before the final descent, at 1,000 steps."""
    instances, work = (("sk:n=30",), 20) if log.quick else (INSTANCES, 1000)
    figure, rows = Figure(figsize=(12, 2.6 * len(instances)), layout="constrained"), []
    for instance, plots in zip(instances, figure.subplots(len(instances), 4, squeeze=False), strict=True):
        algorithm, row = AlgorithmOne(load(instance)), [f"`{instance}`"]
        for plot, (title, (name, spec)) in zip(plots, ablations(algorithm.gamma).items(), strict=True):
            space, means, syncs = ParameterSpace(spec, "paper", allow_inadmissible="fixed" in title), [], []
            for number in range(space.cells):
                ours = algorithm.run(space.parameters(space.turn(number), algorithm.gamma, work))
                log.answer(instance, ours.answer, ablation=title)
                means.append(ours.objectives.mean())
                syncs.append(ours.syncs.mean())
            values = [value / algorithm.gamma for value in spec[name]] if name == "alpha" else spec[name]
            plot.plot(values, means, "o-")
            plot.set(xlabel=title.replace("α", "α/γ"), xscale="log" if name == "lambda" else "linear")
            right = plot.twinx()
            right.plot(values, syncs, ":", color="C1")
            right.set_ylim(0.45, 1.02)
            ranked = sorted(zip(means, values, strict=True), reverse=algorithm.problem.maximize)
            row.append(
                f"{ranked[0][0]:.0f} at {ranked[0][1]:.3g}; {ranked[-1][0]:.0f} at {ranked[-1][1]:.3g}"
            )
        plots[0].set_ylabel(f"{algorithm.problem.objective_name}, {instance}")
        right.set_ylabel("sync (dotted)")
        rows.append(row)
    log.table(["best; worst", *(title.replace("α", "α/γ") for title in ablations(1))], rows)
    log.figure(figure)


if __name__ == "__main__":
    run_experiment("ablations", run)
