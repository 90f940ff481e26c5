"""A proxy that fails on demand, and ways to look into MLflow."""

import http.client
import os
import signal
import socket
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.batch.reader import read_info


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.05)
    return value


def answers(port):
    with suppress(OSError), closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as link:
        link.request("GET", "/health")
        return link.getresponse().status == 200
    return False


def end_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def client_of(uri):
    from mlflow import MlflowClient

    return MlflowClient(uri)


def runs_of(uri, folder):
    """The sweep's one parent and all its other runs, by their `record` tag, which must not repeat."""
    client, sweep = client_of(uri), SweepReader(folder, warn=False)
    experiment = client.get_experiment_by_name(sweep.info.experiment).experiment_id
    runs = client.search_runs([experiment], f"tags.sweep_id = '{sweep.manifest.sweep_id}'")
    [parent] = [run for run in runs if run.data.tags["stage"] == "sweep"]
    children = {run.data.tags["record"]: run for run in runs if run is not parent}
    assert len(children) == len(runs) - 1
    return parent, children


def answers_in(uri, folder):
    """A batch's one parent and its other runs, by their instances, which must not repeat."""
    client, info = client_of(uri), read_info(folder)
    experiment = client.get_experiment_by_name(info.experiment).experiment_id
    runs = client.search_runs([experiment], f"tags.batch_id = '{info.batch_id}'")
    [parent] = [run for run in runs if run.data.tags["stage"] == "batch"]
    children = {run.data.tags["instance"]: run for run in runs if run is not parent}
    assert len(children) == len(runs) - 1
    return parent, children


def attached(folder, uri=None):
    from mipcrim_dist.tracking.mlflow.mirrors import mirror_of

    mirror = mirror_of(SweepReader(folder), uri)
    mirror.attach()
    return mirror


def deliver(mirror):
    assert mirror.send(lambda: False)
    mirror.close()
    return runs_of(mirror.store.uri, mirror.sweep.path)


def history(uri, run, name):
    return sorted(
        (each.step, each.value) for each in client_of(uri).get_metric_history(run.info.run_id, name)
    )


def artifacts_of(uri, run, folder=None):
    return {each.path for each in client_of(uri).list_artifacts(run.info.run_id, folder)}


class Gate(ThreadingHTTPServer):
    """Stands before the server. `fault(method, path)` returns None, or what becomes of that request:

    "drop" loses the request, "mute" loses only the answer, a number is answered as the status, and bytes
    as the body.
    """

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.upstream = upstream
        self.uri = f"http://127.0.0.1:{self.server_port}"
        self.direct = f"http://127.0.0.1:{upstream}"
        self.fault = lambda method, path: None
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def fail_once(self, ending, how):
        armed = [how]

        def fault(method, path):
            with suppress(IndexError):
                return armed.pop() if path.endswith(ending) else None

        self.fault = fault

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.fault(self.command, self.path)
        status, content = (200, fault) if isinstance(fault, bytes) else (fault, b"Not now")
        if fault in (None, "mute"):
            with closing(http.client.HTTPConnection("127.0.0.1", self.server.upstream)) as link:
                link.request(self.command, self.path, body, dict(self.headers))
                answer = link.getresponse()
                status, content = answer.status, answer.read()
        if fault in ("drop", "mute"):
            self.connection.shutdown(socket.SHUT_RDWR)
            return
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = forward

    def log_message(self, *_):
        pass
