"""Hosts on one Linux machine, each with its own network, name and folder, on links that can be cut.

It needs root, or the root of a user namespace, in a network that has only loopback. The hosts share the
installed code and the cache of compiled kernels, and nothing else.
"""

import fcntl
import heapq
import itertools
import os
import random
import secrets
import select
import shutil
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from experiments.local_cluster import ROOT, clean_environment, run, wait_until
from mipcrim_dist.formats.cache import cache_root

# A range that is reserved for documentation, so no real host has it.
_NETWORK = "198.51.100"
_TUNSETIFF, _PLAIN_PACKETS = 0x400454CA, 0x1001
_MTU = 9000
_FURNISH = """set -e
mount --bind "$0/$1" "$0"; mount -t tmpfs shm /dev/shm; hostname "$1"; ip link set lo up
mount --bind "$0/hosts" /etc/hosts; mount --bind -o ro "$0/home" "$0/home"
echo ready; exec cat"""


def why_unavailable() -> str | None:
    if not all(map(shutil.which, ("ip", "unshare", "nsenter"))) or not os.access("/dev/net/tun", os.W_OK):
        return "separate hosts need iproute2, util-linux and /dev/net/tun"
    if os.geteuid() or [name for _, name in socket.if_nameindex()] != ["lo"]:
        return "separate hosts need root in a network that has only loopback: try `unshare -rn`"
    return None


@dataclass
class Link:
    """It acts on packets in both directions. One that loses all is cut, and nothing tells either side."""

    descriptor: int
    delay: float = 0.0
    loss: float = 0.0


class Switch(threading.Thread):
    """Passes packets between TUN devices. It needs no `netem`, which many kernels lack."""

    def __init__(self, links: Mapping[str, Link]) -> None:
        super().__init__(daemon=True)
        self._links, self.running = links, True

    def run(self) -> None:
        rng, order = random.Random(0), itertools.count()
        senders = {link.descriptor: link for link in self._links.values()}
        under_way: list[tuple[float, int, int, bytes]] = []
        while self.running:
            wait = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.1
            for descriptor in select.select(list(senders), [], [], wait)[0]:
                packet, sender = os.read(descriptor, _MTU), senders[descriptor]
                receiver = self._links.get(socket.inet_ntoa(packet[16:20]))
                if receiver and rng.random() >= max(sender.loss, receiver.loss):
                    arrival = time.monotonic() + sender.delay + receiver.delay
                    heapq.heappush(under_way, (arrival, next(order), receiver.descriptor, packet))
            while under_way and under_way[0][0] <= time.monotonic():
                os.write(*heapq.heappop(under_way)[2:])


@dataclass
class Host:
    """Its commands see `folder` at `root`, the same path on every host. Its home is read-only."""

    name: str
    address: str
    link: Link
    root: Path
    holder: subprocess.Popen[bytes]  # of its namespaces
    env: dict[str, str]

    @property
    def folder(self) -> Path:
        return self.root / self.name

    @property
    def wrapper(self) -> list[str]:
        """The words before a command that run it on this host."""
        return ["nsenter", f"--target={self.holder.pid}", "--net", "--mount", "--uts", f"--wd={ROOT}"]

    def run(self, command: Iterable[object], **env: str) -> str:
        return run([*self.wrapper, *command], self.env | env).stdout

    def serve(self, name: str, command: Iterable[object], ready: str, **env: str) -> None:
        """Start a program that runs until the host ends, and wait until its log says `ready`."""
        with (log := self.folder / f"{name}.log").open("w") as file:
            words = [*self.wrapper, *map(str, command)]
            server = subprocess.Popen(words, env=self.env | env, stdout=file, stderr=file)
        wait_until(lambda: ready in log.read_text() or server.poll() is not None, name)
        assert server.poll() is None, log.read_text()

    def processes(self) -> list[psutil.Process]:
        """Those in its network, which only the commands that were started on it have entered."""
        network, inside = os.readlink(f"/proc/{self.holder.pid}/ns/net"), []
        assert network != os.readlink("/proc/self/ns/net")
        for process in psutil.process_iter():
            with suppress(OSError):
                inside += [process] * (os.readlink(f"/proc/{process.pid}/ns/net") == network)
        return inside

    def end(self) -> None:
        for process in (processes := self.processes()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(processes, 2)


class Hosts:
    """`hosts["head"]` and so on. This process is on their network too."""

    def __init__(self, *names: str) -> None:
        self._addresses = {name: f"{_NETWORK}.{number}" for number, name in enumerate(names, 2)}
        self._hosts: dict[str, Host] = {}
        self.env = clean_environment() | {"MIPCRIM_CACHE": str(cache_root()), "PYTHONUNBUFFERED": "1"}

    def __getitem__(self, name: str) -> Host:
        return self._hosts[name]

    def __enter__(self) -> Self:
        if reason := why_unavailable():
            raise RuntimeError(reason)
        with ExitStack() as stack:
            self.root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hosts", dir="/tmp")))
            # As long as a scheduler makes it, which is too long for the path of a socket.
            scratch = self.root / ("scratch-of-a-job-" * 5)
            self.env |= {"HOME": str(self.root / "home"), "TMPDIR": str(scratch)}
            links = {f"{_NETWORK}.1": _link(stack, f"{_NETWORK}.1", "here", os.getpid())}
            for name, address in self._addresses.items():
                self._hosts[name] = self._host(stack, name, scratch.name)
                links[address] = self[name].link
            (switch := Switch(links)).start()
            stack.callback(switch.join)
            stack.callback(setattr, switch, "running", False)
            self.start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self) -> None:
        """Start the hosts' servers."""

    def _host(self, stack: ExitStack, name: str, scratch: str) -> Host:
        for folder in "home", scratch:
            (self.root / name / folder).mkdir(parents=True)
        names = {"localhost": "127.0.0.1", **self._addresses}
        (self.root / name / "hosts").write_text("".join(f"{ip} {each}\n" for each, ip in names.items()))
        command = ["unshare", "--net", "--mount", "--uts", "sh", "-c", _FURNISH, str(self.root), name]
        holder = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert holder.stdout is not None and holder.stdout.readline(), f"{name} could not be set up"
        link = _link(stack, self._addresses[name], name, holder.pid)
        host = Host(name, self._addresses[name], link, self.root, holder, self.env)
        stack.callback(host.end)
        return host


def _link(stack: ExitStack, address: str, name: str, process: int) -> Link:
    """A device with this address, in the network of that process."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    stack.callback(os.close, descriptor)
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _PLAIN_PACKETS))
    run(["ip", "link", "set", "dev", name, "netns", process])
    there = ["nsenter", f"--target={process}", "--net", "ip"]
    run([*there, "address", "add", f"{address}/24", "dev", name])
    run([*there, "link", "set", "dev", name, "mtu", _MTU, "up"])
    return Link(descriptor)


class RayHosts(Hosts):
    """The Ray nodes `head` and `worker`, with a core each, and an MLflow server on `tracker`."""

    def __init__(self) -> None:
        super().__init__("head", "worker", "tracker")
        self.tracking_uri = f"http://{self._addresses['tracker']}:5000"
        self.env |= {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ADDRESS": f"{self._addresses['head']}:6379",
            "RAY_API_SERVER_ADDRESS": "http://127.0.0.1:8265",
            "RAY_worker_niceness": "0",
            "MLFLOW_TRACKING_URI": self.tracking_uri,
        }

    def start(self) -> None:
        self.start_mlflow(f"--artifacts-destination={self.root}/artifacts")
        self._start_node("head", "--head", "--include-dashboard=true")
        self._start_node("worker", f"--address={self.env['RAY_ADDRESS']}")

    def start_mlflow(self, *options: str, port: int = 5000, **env: str) -> None:
        tracker = self["tracker"]
        command = ["mlflow", "server", f"--host={tracker.address}", f"--port={port}", "--workers=1", *options]
        command += [f"--backend-store-uri=sqlite:///{self.root}/mlflow-{port}.db"]
        command += [f"--allowed-hosts={tracker.address}:{port}"]
        env |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        tracker.serve(f"mlflow-{port}", command, "Uvicorn running", **env)

    def _start_node(self, name: str, *options: str) -> None:
        command = ["ray", "start", "--block", "--disable-usage-stats", *options, "--num-cpus=1"]
        command += [f"--node-ip-address={self[name].address}", "--object-store-memory=500000000"]
        # `ray start` itself fails under a long TMPDIR.
        self[name].serve("ray", command, "Ray runtime started", TMPDIR=str(self.root))
