"""Holds the record of an earlier run against the instances, before a resume builds on it."""

from mipcrim_dist.driver.plan import Plan
from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.folder.manifest import MANIFEST


def require_true_record(plan: Plan) -> None:
    """Earlier releases judged constraints with a tolerance. No true answer could beat a false best."""
    constrained = any(problem.has_constraints for problem in plan.problems)
    if not (constrained and (plan.out / MANIFEST).is_file()):
        return
    sweep = SweepReader(plan.out, warn=False)
    for index, (problem, info) in enumerate(zip(plan.problems, sweep.info.instances, strict=False)):
        best = sweep.best(index)
        # The folder refuses another instance itself.
        if best is None or info.fingerprint != plan.info.instances[index].fingerprint:
            continue
        if problem.solution_of(problem.decode(best.spins)).feasible == bool(best.infeasibility):
            raise InputError(
                f"cannot resume the sweep in {plan.out}: an earlier release wrongly recorded its best "
                f"solution of {info.name} as {'infeasible' if best.infeasibility else 'feasible'}, and "
                "ranked its trials by that. Choose another --out for a new sweep."
            )
