"""Ray's nodes, MLflow and S3 on hosts of their own, with no shared folder, over links that fail.

Every command here runs with a long TMPDIR and a read-only home.
"""

import io
import json
import secrets
import shutil
import time

import pyarrow.parquet as pq
import pytest

from experiments.local_cluster import SUBMIT
from experiments.separate_hosts import RayHosts, why_unavailable
from experiments.tracked import proxied_table
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.batch.reader import BatchReader
from tests.driver.support import ENDLESS, QUICK_FLAGS, SMALL, Driver, assert_nothing_lost, recorded
from tests.tracking.support import answers_in, runs_of

MIPCRIM = ["python", "-m", "mipcrim_dist"]
pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def cluster():
    if reason := why_unavailable():
        pytest.skip(reason)
    with RayHosts() as hosts:
        yield hosts


def driver_on_head(cluster, name, *arguments, **options):
    driver = Driver(cluster.env, cluster.root / name, *arguments, wrapper=cluster["head"].wrapper, **options)
    driver.out = cluster["head"].folder / name
    return driver


def trials_on(host, out):
    return [trial for trial in recorded(out) if trial.evaluations[0].node == host.address]


def test_a_sweep_starts_its_own_ray_with_no_token_and_nowhere_to_keep_one(cluster):
    bare = [f"--unset={name}" for name in cluster.env if name.startswith(("RAY_A", "MLFLOW_TRACKING"))]
    options = [SMALL, "--trials=2", "--workers=1", f"--out={cluster.root}/own", "--json", *QUICK_FLAGS]
    answer = json.loads(cluster["tracker"].run(["env", *bare, *MIPCRIM, "sweep", *options]))
    assert (answer["trials"], answer["synced"]) == (2, True)
    assert not list((cluster["tracker"].folder / "home").iterdir())


def test_a_submitted_batch_crosses_a_slow_and_lossy_link(cluster):
    head, worker = cluster["head"], cluster["worker"]
    (head.folder / "rings").mkdir()
    for n in range(100, 130):
        edges = "".join(f"{k} {(k + step) % n}\n" for k in range(n) for step in (1, 2, 5))
        (head.folder / "rings" / f"ring{n}.edges").write_text(edges)
    worker.link.delay, worker.link.loss = 0.04, 0.02
    try:
        log = head.run([*SUBMIT, "--", *MIPCRIM, "batch", cluster.root / "rings", "--time-limit=0.5"])
    finally:
        worker.link.delay = worker.link.loss = 0.0

    assert "The home folder is read-only" in log
    batch = BatchReader(head.folder / "ray/mipcrim-sweeps/batches/rings")
    assert (batch.count(), batch.statuses["feasible"]) == (30, 30)
    assert {answer.node for answer in batch.answers()} == {head.address, worker.address}
    parent, runs = answers_in(cluster.tracking_uri, batch.path)
    assert runs.keys() == batch.rows.keys()
    assert (
        f"{cluster.tracking_uri}/#/experiments/{parent.info.experiment_id}/runs/{parent.info.run_id}" in log
    )


def test_a_worker_and_mlflow_that_are_cut_off_for_ten_seconds_are_used_again(cluster):
    head, worker, tracker = map(cluster.__getitem__, ("head", "worker", "tracker"))
    slow = "--set=steps=200000"
    with driver_on_head(cluster, "outage", "--trials", ENDLESS, slow) as driver:
        driver.wait_until(lambda: trials_on(worker, driver.out) and trials_on(head, driver.out), "both hosts")
        worker.link.loss = tracker.link.loss = 1.0
        time.sleep(1)
        before = len(trials_on(head, driver.out))
        time.sleep(9)
        driver.wait_until(lambda: len(trials_on(head, driver.out)) > before, "a trial in the meantime")
        late = len(trials_on(worker, driver.out)) + 1
        worker.link.loss = tracker.link.loss = 0.0
        driver.wait_until(lambda: len(trials_on(worker, driver.out)) > late, "new trials on the worker")
        driver.process.terminate()
        driver.end(status=1)
    total = max(trial.number for trial in recorded(driver.out)) + 1
    with driver_on_head(cluster, "outage", "--trials", total, slow) as driver:
        assert driver.end()["synced"]
    runs = assert_nothing_lost(driver.out, cluster.tracking_uri, total)
    assert proxied_table(cluster.tracking_uri, runs[0], "replicas")["energy"]


def test_artifacts_go_straight_to_an_s3_server(cluster):
    boto3 = pytest.importorskip("boto3")
    if not shutil.which("minio"):
        pytest.skip("MinIO is absent: it is minio-server on conda-forge")
    tracker, user, password = cluster["tracker"], "tester", secrets.token_hex(16)
    endpoint, uri = f"http://{tracker.address}:9000", f"http://{tracker.address}:5001"
    server = ["minio", "server", f"--address={tracker.address}:9000", f"--certs-dir={cluster.root}/certs"]
    settings = {"MINIO_ROOT_USER": user, "MINIO_ROOT_PASSWORD": password, "MINIO_UPDATE": "off"}
    tracker.serve("minio", [*server, cluster.root / "s3"], "API:", **settings)
    s3 = boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id=user, aws_secret_access_key=password
    )
    s3.create_bucket(Bucket="runs")
    access = {
        "AWS_ACCESS_KEY_ID": user,
        "AWS_SECRET_ACCESS_KEY": password,
        "MLFLOW_S3_ENDPOINT_URL": endpoint,
    }
    access |= {"AWS_EC2_METADATA_DISABLED": "true", "MLFLOW_TRACKING_URI": uri}
    cluster.start_mlflow("--no-serve-artifacts", "--default-artifact-root=s3://runs", port=5001, **access)

    options = [SMALL, "--trials=3", f"--out={cluster.root}/to-s3", "--json", *QUICK_FLAGS]
    assert json.loads(cluster["head"].run([*MIPCRIM, "sweep", *options], **access))["synced"]
    parent, runs = runs_of(uri, out := cluster["head"].folder / "to-s3")

    def table(run, name):
        key = f"{run.info.artifact_uri.removeprefix('s3://runs/')}/{name}.parquet"
        return pq.read_table(io.BytesIO(s3.get_object(Bucket="runs", Key=key)["Body"].read()))

    assert len(table(parent, "trials")) == len(runs) == 3
    for run in runs.values():
        assert min(table(run, "replicas")["energy"].to_pylist()) == run.data.metrics["energy_best"]
    assert not any(password.encode() in file.read_bytes() for file in out.rglob("*") if file.is_file())


def test_every_stage_runs_with_a_worker_that_is_cut_off_for_good(cluster):
    """It comes last, as Ray then gives the worker up."""
    worker = cluster["worker"]
    budgets = (
        "--time-limit=20",
        "--set=search=2",
        "--set=confirm=2",
        "--set=steps=100000",
        "--set=confirm_seeds=2",
    )
    with driver_on_head(cluster, "lost", *budgets) as driver:
        driver.wait_until(lambda: trials_on(worker, driver.out), "a trial on the worker")
        worker.link.loss = 1.0
        answer, log = driver.end(), driver.log

    assert answer["finished"] and answer["confirmed"] and answer["synced"]
    # The sweep did not wait until Ray had noticed.
    assert "is overdue on" in log and "will run again" not in log
    assert len({point.worker for point in SweepReader(driver.out).search_history()}) == 1
    assert_nothing_lost(driver.out, cluster.tracking_uri, answer["trials"])
