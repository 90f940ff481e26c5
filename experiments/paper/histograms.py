"""The paper's histograms of cut and sync on a sparse and a dense Erdős–Rényi graph."""

import numpy as np
from matplotlib.figure import Figure

from experiments.baselines import Work, run_peer
from experiments.contenders import AlgorithmOne, solved
from experiments.records import Log, run_experiment
from mipcrim_dist.formats import load
from mipcrim_dist.tuning import ParameterSpace


def run(log: Log) -> None:
    """100 runs of each solver, each of 1,000 passes over the couplings. Only `solve` ends with descent."""
    n, work, tuning = (40, Work(8, 50), (4, 50)) if log.quick else (1000, Work(100, 1000), (60, 400))
    figure, rows = Figure(figsize=(10, 6), layout="constrained"), []
    for p, plots in zip((0.05, 0.95), figure.subplots(2, 2), strict=True):
        problem = load(instance := f"er:n={n},p={p}")
        algorithm, samples = AlgorithmOne(problem), {}
        for label, base in (("Algorithm 1", "paper"), ("Algorithm 1, annealed", "full")):
            ours = algorithm.tuned_run(ParameterSpace(base=base), tuning, work.steps, work.reads)
            log.answer(instance, ours.answer, space=base)
            samples[label] = ours.objectives, ours.syncs
        answers = [solved(problem, steps=work.steps, seed=seed, threads=1) for seed in range(work.reads)]
        log.mean_answer(instance, answers)
        samples["solve"] = np.array([a.objective for a in answers]), np.array([a.sync for a in answers])
        for name in ("annealer", "sb-ballistic"):
            peer = log.answer(instance, run_peer(name, problem, work, cores=1, tuned=name != "annealer"))
            samples[name] = peer.objectives, peer.syncs
        for label, (cuts, syncs) in samples.items():
            rows.append(
                [
                    p,
                    label,
                    f"{cuts.max():.0f}",
                    f"{cuts.mean():.1f}",
                    f"{cuts.std():.1f}",
                    f"{syncs.mean():.4f}",
                ]
            )
        # A collapsed solver's cuts would squeeze all the others into one bar.
        top = max(cuts.max() for cuts, _ in samples.values())
        shown = {label: pair for label, pair in samples.items() if pair[0].mean() > 0.9 * top or log.quick}
        for index, (plot, title) in enumerate(zip(plots, ("cut", "sync"), strict=True)):
            bins = np.histogram_bin_edges(np.concatenate([pair[index] for pair in shown.values()]), 40)
            for colour, label in enumerate(samples):
                if label in shown:
                    plot.hist(shown[label][index], bins, alpha=0.55, label=label, color=f"C{colour}")
            plot.set(xlabel=title, ylabel="runs", title=f"n = {n}, p = {p}")
            plot.locator_params(axis="x", nbins=5)
        plots[1].legend()
    log.table(["p", "solver", "best cut", "mean cut", "deviation", "mean sync"], rows)
    log.figure(figure)


if __name__ == "__main__":
    run_experiment("histograms", run)
