"""What clusters/local.sh refuses, and which processes it ends."""

import socket
import stat
import subprocess
import urllib.error
import urllib.request

import psutil
import pytest

from experiments.local_cluster import SCRIPT, free_ports, run


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["begin"], "usage:"),
        (["start", "--nodes", "two"], "--nodes needs a whole number, got 'two'"),
        (["start", "--nodes", "0"], "--nodes must be from 1 to 250"),
        (["start", "--port", "70000"], "a port must be from 1 to 65535, got 70000"),
        (["start", "--node", "2"], "unknown argument '--node'"),
        (["add"], "no cluster is running"),
        (["env"], "no cluster is running"),
        (["kill", "node2"], "'node2' is not a running worker node"),
    ],
)
def test_bad_use_is_named(tmp_path, arguments, message):
    done = run([SCRIPT, *arguments, "--dir", tmp_path], check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_taken_port_is_named_before_anything_starts(tmp_path):
    ray, dashboard = free_ports(2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ports = ["--port", ray, "--dashboard-port", dashboard, "--mlflow-port", port]
        done = run([SCRIPT, "start", *ports, "--dir", tmp_path], check=False)
    assert done.returncode == 1
    assert f"port {port} is in use; choose another with --mlflow-port" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_stop_spares_a_process_that_got_a_recorded_id(tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as bystander:
        (tmp_path / "node1.pid").write_text(f"{bystander.pid} 1\n")
        run([SCRIPT, "stop", "--dir", tmp_path])
        assert bystander.poll() is None


@pytest.mark.ray
def test_running_cluster_refuses_a_second_start_and_the_loss_of_its_head(cluster):
    assert "already running" in cluster.script("start", check=False).stderr
    assert "not a running worker node" in cluster.script("kill", "node1", check=False).stderr
    assert cluster.script("env").stdout


@pytest.mark.ray
def test_jobs_need_the_token_which_only_the_user_can_read(cluster):
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.urlopen(f"{cluster.env['RAY_API_SERVER_ADDRESS']}/api/jobs/", timeout=60)
    assert stat.S_IMODE((cluster.folder / "token").stat().st_mode) == 0o600


@pytest.mark.ray
def test_killing_an_added_node_ends_its_processes_and_no_others(cluster):
    def raylet_of(name):
        leader = psutil.Process(int((cluster.folder / f"{name}.pid").read_text().split()[0]))
        return next(child for child in leader.children() if child.name() == "raylet")

    name = cluster.add_node(cpus=0)
    raylet = raylet_of(name)
    doomed = [raylet.parent(), raylet, *raylet.children(recursive=True)]
    cluster.kill_node(name)
    assert name == "node3"
    assert [each for each in doomed if each.is_running() and each.status() != psutil.STATUS_ZOMBIE] == []
    assert raylet_of("node2").is_running()
