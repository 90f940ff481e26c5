import pytest

from experiments.local_cluster import LocalCluster


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    """Two nodes with one logical GPU each. Their second CPU is bait: it must not attract an actor."""
    with LocalCluster(tmp_path_factory.mktemp("two-nodes"), nodes=2, cpus=2, gpus=1) as running:
        yield running
