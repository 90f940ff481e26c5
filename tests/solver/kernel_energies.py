"""Prints each CPU kernel's mean energy on a seeded problem, to compare one processor with another."""

import json

from mipcrim_dist.solver import Recipe, Solver
from tests.models import random_ising

RECIPES = [Recipe(steps=3, step=1.5), Recipe(update="in-place", steps=1, noise=0.5)]


def energies():
    models = [random_ising(0, 200, degree, "signs", fields=True) for degree in (6, 150)]
    models += [random_ising(0, 200, 6, "real"), random_ising(0, 200, 199, "signs")]
    return [
        float(Solver(model).run(recipe.parameters(model.margin.gamma, 30), 64, seed=0).energies_before.mean())
        for model in models
        for recipe in RECIPES
    ]


if __name__ == "__main__":
    print(json.dumps(energies()))
