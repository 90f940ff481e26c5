"""Where results go. Ray deletes a job's working directory, so they never stay in that."""

import logging
import os
import re
from pathlib import Path

logger = logging.getLogger(__name__)
_HOME = "mipcrim-sweeps"


def out_folder(given: str | None, parent: str, name: str) -> Path:
    """The folder that the user gave, or else one for this name under `parent`."""
    if given:
        return lasting(Path(given).expanduser())
    folder = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100] or "sweep"
    # A job's sweeps lie in the home of results itself, where earlier releases left them.
    return lasting(Path(folder) if parent == "sweeps" and within_job(Path()) else Path(parent, folder))


def within_job(path: Path) -> Path | None:
    """The path from the top of a Ray job's working directory, if it lies in one. Each job's is elsewhere."""
    parts = Path(os.path.abspath(path)).parts
    if "runtime_resources" not in parts or "working_dir_files" not in parts:
        return None
    inside = parts[parts.index("working_dir_files") + 1 :]
    return Path(*(part for part in inside if not part.startswith("_ray_pkg_")))


def lasting(path: Path) -> Path:
    """The absolute path, moved out of a job's working directory."""
    path = Path(os.path.abspath(path))
    if (inside := within_job(path)) is None:
        return path
    home = Path(os.path.expanduser(os.environ.get("MIPCRIM_HOME") or f"~/{_HOME}")).absolute()
    if not os.environ.get("MIPCRIM_HOME") and not os.access(home if home.exists() else home.parent, os.W_OK):
        # Beside the sessions in Ray's temporary folder, which outlasts them.
        home = Path(*path.parts[: path.parts.index("runtime_resources") - 1], _HOME)
        logger.warning("The home folder is read-only, so results go to %s. MIPCRIM_HOME names another.", home)
    return home / inside
