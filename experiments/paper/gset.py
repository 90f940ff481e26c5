"""The paper's G-set table: Algorithm 1 alone, tuned once for each family of graphs."""

from experiments.contenders import AlgorithmOne
from experiments.paper.gset_table import COLUMNS, side_by_side
from experiments.paper.quoted import GSET_CUTS
from experiments.records import Log, run_experiment
from mipcrim_dist.formats import load
from mipcrim_dist.tuning import ParameterSpace

# The graphs after each of these come from the same generator, and take its parameters.
FIRST_OF_FAMILY = {f"G{k}" for k in (1, 10, 11, 14, 18, 22, 27, 32, 35, 39, 43, 48, 51, 55, 70)}


def run(log: Log) -> None:
    """Once with the paper's T, β₁ and constant σ, and once over the full space with the same work."""
    graphs, tuning, work = (["G11"], (4, 50), 100) if log.quick else (list(GSET_CUTS), (50, 400), 2000)
    paper, full, cuts = ParameterSpace(base="paper"), ParameterSpace(), {}
    for graph in graphs:
        algorithm = AlgorithmOne(load(f"gset:{graph}"))
        if graph in FIRST_OF_FAMILY:
            points = algorithm.tune(paper, *tuning), algorithm.tune(full, *tuning)
        constant = algorithm.run(paper.parameters(points[0], algorithm.gamma, work), replicas=64)
        annealed = algorithm.run(full.parameters(points[1], algorithm.gamma, 4 * work), replicas=16)
        cuts[graph] = (
            int(log.answer(graph, constant.answer, space="paper").objective),
            int(log.answer(graph, annealed.answer, space="full").objective),
        )
        print(graph, *cuts[graph], flush=True)
    lines = [COLUMNS, *((graph, *pair) for graph, pair in cuts.items())]
    (log.folder / "gset_algorithm1.csv").write_text("".join(",".join(map(str, x)) + "\n" for x in lines))
    log.table(*side_by_side(cuts))


if __name__ == "__main__":
    run_experiment("gset", run)
