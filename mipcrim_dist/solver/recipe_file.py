"""The parameter file as versioned JSON, and the recipe in it. `search/strategy_file.py` reads the rest."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.atomic import write_atomically
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.recipe import Recipe
from mipcrim_dist.solver.table import all_dynamics

FORMAT = "mipcrim-parameters"
VERSION = 2

Built = TypeVar("Built")


def write_recipe(
    path: str | os.PathLike[str], recipe: Recipe, about: Mapping[str, Any] | None = None
) -> None:
    """Write a recipe alone, which is version 1."""
    write_parameter_file(path, 1, {"recipe": asdict(recipe)}, about)


def read_recipe(path: str | os.PathLike[str]) -> Recipe:
    """The recipe in a file that is for MiP-CRIM or its in-place limit."""
    _, values = read_parameter_file(path)
    try:
        return recipe_from(values.get("recipe"), Recipe)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_parameter_file(
    path: str | os.PathLike[str], version: int, values: Mapping[str, Any], about: Mapping[str, Any] | None
) -> None:
    content = {"format": FORMAT, "version": version, **values, "about": dict(about or {})}
    write_atomically(Path(path), (json.dumps(content, indent=2) + "\n").encode())


def read_parameter_file(path: str | os.PathLike[str]) -> tuple[int, dict[str, Any]]:
    """The file's version, and its values."""
    try:
        raw = Path(path).read_bytes()
        # Only `about` can hold text outside ASCII, so a Windows code page does no harm.
        content = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the parameter file: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f'{path}: not a parameter file: it lacks "format": "{FORMAT}"')
    if (version := content.get("version", 0)) not in range(1, VERSION + 1):
        raise InputError(
            f"{path}: parameter file version {version!r}, but this release reads up to version "
            f"{VERSION}; upgrade mipcrim-dist"
        )
    return version, {
        key: value for key, value in content.items() if key not in ("format", "version", "about")
    }


def stored_values(recipe: Any) -> dict[str, Any]:
    """A recipe as files and answers list it."""
    stored_as: Any = all_dynamics()[recipe.dynamics].stored_as
    return asdict(stored_as(**asdict(recipe)) if stored_as else recipe)


def restored_recipe(name: object, values: object) -> AnyRecipe:
    """The reverse of `stored_values`, for the dynamics of this name. What is left out takes its default."""
    if (dynamics := (known := all_dynamics()).get(str(name))) is None:
        raise InputError(f"dynamics must be one of {', '.join(known)}, got {name!r}")
    stored = recipe_from(values, dynamics.stored_as or dynamics.recipe)
    if stored.dynamics != name:
        raise InputError(f"the recipe is one for {stored.dynamics}, but dynamics is {name}")
    return dynamics.recipe(**{own: getattr(stored, own) for own in signature(dynamics.recipe).parameters})


def recipe_from(values: object, build: Callable[..., Built]) -> Built:
    """`build` on values from a file, with a hint for a misspelt name."""
    if not isinstance(values, dict):
        raise InputError(f'"recipe" must be an object of parameters, got {values!r}')
    known = list(signature(build).parameters)
    for name in sorted(values.keys() - set(known)):
        hint = "".join(f"; did you mean {close!r}?" for close in get_close_matches(name, known, 1))
        raise InputError(f"unknown parameter {name!r}{hint}")
    return build(**values)
