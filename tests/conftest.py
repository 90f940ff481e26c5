import os
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")

# Triton reads this as it is imported, which any test that uses torch may bring about.
if not torch.cuda.is_available():
    os.environ.setdefault("TRITON_INTERPRET", "1")

# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The tests for a GPU need none of the other tests' libraries.
if find_spec("hypothesis"):
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
    settings.load_profile("seeded")


def pytest_ignore_collect(collection_path, config):
    """`pytest -m gpu` imports only the files that have such tests, which all take them from `targets`."""
    if config.option.markexpr == "gpu" and collection_path.match("test_*.py"):
        return "from tests.solver.targets import" not in collection_path.read_text() or None
    return None


@pytest.fixture(autouse=True)
def emulator(request):
    """In a test with the mark `emulated`, the stand-in for CUDA's driver."""
    if not (mark := request.node.get_closest_marker("emulated")):
        yield None
        return
    from experiments.emulation import emulated_gpu

    with emulated_gpu(*mark.args, **mark.kwargs) as driver:
        yield driver


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process takes all the Ray tests, since a sweep joins any cluster that it finds."""
    for item in items:
        if "cluster" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.nodes)
        item.add_marker(pytest.mark.xdist_group("ray" if item.get_closest_marker("ray") else item.path.stem))
    # They are the longest group, so they start first.
    items.sort(key=lambda item: not item.get_closest_marker("ray"))


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which are not part of the project."""
    if not os.environ.get("MIPCRIM_DATA"):
        pytest.skip("MIPCRIM_DATA is not set, so the public instances are not at hand")
    return Path(os.environ["MIPCRIM_DATA"]).resolve()
