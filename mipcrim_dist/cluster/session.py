"""Joining a Ray cluster, or starting one for a single sweep or batch."""

import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import ray

from mipcrim_dist.errors import InputError, MipcrimError

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
# Ray adds some 70 bytes to its temporary folder for a socket's path, which may have little over 100.
_LONGEST_TEMPORARY_FOLDER = 32
_OWN_TOKEN = secrets.token_hex(32)  # one for the process, since Ray keeps the first that it has read
_LOOPBACK = "keep its own Ray off the network", "to a cluster from `ray start --head`"


@contextmanager
def ray_session(address: str | None) -> Iterator[bool]:
    """Be connected to Ray, and yield whether it is embedded, which means that it cannot grow.

    A connection that the caller has already made is used as it is, and left open.
    """
    if ray.is_initialized():
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or _running_cluster() or "local"
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(_short_temporary_folder()) if address == "local" else ""
            stack.callback(ray.shutdown)
            if address == "local":
                _embed(stack.enter_context(socket.socket()), folder)
            else:
                _join(address)
        except MipcrimError:
            raise
        except Exception as error:  # Ray raises plain Exception for a node that is slow to start
            action = "start Ray" if address == "local" else f"join the Ray cluster at {address}"
            raise MipcrimError(f"could not {action}: {error}") from error
        yield address == "local"


def _running_cluster() -> str | None:
    """The cluster that `ray start` last started on this machine, if it still runs."""
    # `ray.init("auto")` would also take another program's embedded Ray, and waits minutes for a dead one.
    utils = _private("utils", "read_ray_address", "look for a running cluster", "to local or HOST:PORT")
    address: str | None = utils.read_ray_address()
    if address and not _answers(address):
        logger.warning("The Ray cluster at %s no longer answers, so a new one is started.", address)
        return None
    return address


def _answers(address: str) -> bool:
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"a Ray address is HOST:PORT, auto or local, got {address!r}")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError:
        return False
    return True


def _join(address: str) -> None:
    if "://" in address:
        raise InputError(
            "the Ray address (cluster.address or RAY_ADDRESS) is a URL, but the driver runs on a node "
            "of the cluster: use `ray job submit`, give the head's HOST:PORT, or set cluster.address to local"
        )
    # Ray itself retries a dead address for minutes.
    if address != "auto" and not _answers(address):
        raise ConnectionError("nothing answers there")
    ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)


@contextmanager
def _short_temporary_folder() -> Iterator[str]:
    """The user's temporary folder, by way of a link if its own path is too long."""
    folder = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if len(os.fsencode(folder)) <= _LONGEST_TEMPORARY_FOLDER:
        yield folder
        return
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="mipcrim-", dir="/tmp") as short:
        os.symlink(os.path.abspath(folder), link := os.path.join(short, "tmp"))
        yield link


def _lacks_a_token() -> bool:
    """Ray would make one, but in a home that cannot be written to."""
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}:
        return False
    token = Path(os.path.expanduser("~/.ray/auth_token"))
    nearest = token.parent if os.path.isdir(token.parent) else token.parents[1]
    return not os.access(token, os.R_OK) and not os.access(nearest, os.W_OK)


def _embed(dead_end: socket.socket, temporary_folder: str) -> None:
    # A head node asks the clouds' metadata addresses where it runs, and no setting of Ray's stops that. It
    # does honour an HTTP proxy, so it gets one that refuses: a port that we hold and never listen on.
    dead_end.bind(("127.0.0.1", 0))
    inherited = {
        "http_proxy": f"http://127.0.0.1:{dead_end.getsockname()[1]}",
        "no_proxy": "127.0.0.1,localhost",
        **dict.fromkeys(("RAY_TMPDIR", "TMPDIR"), temporary_folder),
        **({"RAY_AUTH_TOKEN": _OWN_TOKEN} if _lacks_a_token() else {}),
        "RAY_USAGE_STATS_ENABLED": "0",
        # Ray would run actors at a priority so low that any other busy program starves them.
        "RAY_worker_niceness": os.environ.get("RAY_worker_niceness", "0"),  # noqa: SIM112
        # Despite its name, this is what keeps Ray on loopback on every system.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    # Ray read that last variable when it was imported, so this process needs the constant changed too.
    constants = _private("ray_constants", "ENABLE_RAY_CLUSTER", *_LOOPBACK)
    with patch.dict(os.environ, inherited), patch.object(constants, "ENABLE_RAY_CLUSTER", False):
        ray.init(address="local", include_dashboard=False, log_to_driver=False, logging_level=logging.ERROR)
        if not ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise _unsupported("no longer heeds ENABLE_RAY_CLUSTER", *_LOOPBACK)


def _private(module: str, name: str, purpose: str, address: str) -> Any:
    """A module of Ray's insides that still has `name`, for a purpose that no public call serves."""
    with suppress(ImportError):
        if hasattr(found := import_module(f"ray._private.{module}"), name):
            return found
    raise _unsupported(f"no longer has ray._private.{module}.{name}", purpose, address)


def _unsupported(change: str, purpose: str, address: str) -> MipcrimError:
    return MipcrimError(
        f"Ray {ray.__version__} {change}, which a sweep uses to {purpose}. "
        f"Set cluster.address {address}, or install Ray 2.61."
    )
