"""clusters/slurm.sh under a real SLURM, on two hosts that share no folder but the checkout."""

import secrets
import shutil
from pathlib import Path

import pytest

from experiments.local_cluster import wait_until
from experiments.separate_hosts import Hosts, why_unavailable
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.batch.reader import BatchReader
from tests.driver.support import ENDLESS, QUICK_FLAGS, SMALL, assert_study_is_whole, recorded

NODES = "first", "second"
PROGRAMS = "munged", "slurmctld", "slurmd", "sbatch"
CONFIG = """ClusterName=test
SlurmctldHost=first
SlurmUser=root
AuthInfo=socket={root}/munge/socket
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=first,second CPUs=1 Gres=gpu:1
PartitionName=all Nodes=ALL Default=YES State=UP
"""

pytestmark = pytest.mark.ray


class Slurm(Hosts):
    def start(self):
        self.env |= {"SLURM_CONF": f"{self.root}/slurm.conf", "RAY_worker_niceness": "0"}
        key = secrets.token_bytes(128)
        for host in map(self.__getitem__, NODES):
            (host.folder / "slurm.conf").write_text(CONFIG.format(root=self.root))
            # A device that only stands for a GPU, so that the script's own request can be met.
            (host.folder / "gres.conf").write_text("Name=gpu File=/dev/null\n")
            (host.folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
            for name in "munge", "state", "spool":
                (host.folder / name).mkdir()
            (host.folder / "munge/key").write_bytes(key)
            files = [f"--{name}-file={self.root}/munge/{name}" for name in ("key", "pid", "seed")]
            host.serve("munged", ["munged", "-Ff", f"--socket={self.root}/munge/socket", *files], "Created")
        self["first"].serve("slurmctld", ["slurmctld", "-D"], "Running as primary")
        for name in NODES:
            self[name].serve("slurmd", ["slurmd", "-D"], "slurmd started")

    def submit(self, *arguments):
        options = ["--parsable", "--cpus-per-task=1", f"--output={self.root}/job-%j.log"]
        return self["first"].run(["sbatch", *options, "clusters/slurm.sh", *arguments]).strip()

    def log(self, job):
        file = self["first"].folder / f"job-{job}.log"
        return file.read_text() if file.exists() else ""

    def is_over(self, job):
        return job not in self["first"].run(["squeue", "--noheader", "--format=%i"]).split()

    def wait_until(self, job, condition, what):
        wait_until(lambda: condition() or self.is_over(job), what)
        assert condition(), self.log(job)

    def exit_status(self, job):
        wait_until(lambda: self.is_over(job), "the job's end")
        return self["first"].run(["scontrol", "show", "job", job]).partition(" ExitCode=")[2].split()[0]


@pytest.fixture(scope="module")
def cluster():
    if not all(shutil.which(each) for each in PROGRAMS):
        pytest.skip("SLURM is absent: apt-get install slurmctld slurmd slurm-client")
    if reason := why_unavailable():
        pytest.skip(reason)
    if Path("/proc/self/setgroups").read_text().strip() == "deny":
        pytest.skip("SLURM cannot run as the root of a user namespace, which may not set groups")
    with Slurm(*NODES) as running:
        yield running


def test_a_sweep_uses_both_nodes_stops_at_slurms_signal_and_a_batch_follows_on_them(cluster):
    first, both = cluster["first"], {cluster[name].address for name in NODES}
    out, options = (
        first.folder / "out",
        [SMALL, f"--out={cluster.root}/out", *QUICK_FLAGS, "--set=steps=100000"],
    )
    options.append("--set=cluster.device=cpu")

    def nodes():
        return {each.node for trial in recorded(out) for each in trial.evaluations}

    job = cluster.submit(*options, f"--trials={ENDLESS}")
    cluster.wait_until(job, lambda: nodes() == both, "trials from both nodes")
    # What --signal sends a minute before the allocation ends.
    first.run(["scancel", "--batch", "--signal=TERM", job])
    assert cluster.exit_status(job) == "1:0", cluster.log(job)
    assert SweepReader(out).ended.status == "stopped"
    assert_study_is_whole(out)

    job = cluster.submit(
        "batch", "sk:n=8,seed=0", "sk:n=8,seed=1", "--device=cpu", f"--out={cluster.root}/many"
    )
    assert cluster.exit_status(job) == "0:0", cluster.log(job)
    assert BatchReader(first.folder / "many").statuses["optimal"] == 2
    for name in NODES:
        wait_until(
            lambda name=name: not [p for p in cluster[name].processes() if "ray" in p.name()], "no Ray"
        )
