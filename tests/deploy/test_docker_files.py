"""Offline checks of docker/. No image is built."""

import re
import shutil
import tomllib

import pytest

from experiments.local_cluster import ROOT, run
from tests.deploy.files import read_yaml, tool

SERVICES = read_yaml("docker/compose.yaml")["services"]


def test_dockerfile_passes_hadolint():
    assert run([tool("hadolint"), "docker/Dockerfile"]).stdout == ""


def test_compose_file_fits_the_compose_specification():
    command = [tool("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", "docker/compose.yaml"]
    assert run(command).stdout.startswith("ok")


@pytest.mark.parametrize("name", SERVICES)
def test_service_does_not_run_as_root(name):
    service = SERVICES[name]
    if "build" in service:
        stages = re.split(r"^FROM \S+ AS (\S+)$", (ROOT / "docker/Dockerfile").read_text(), flags=re.M)
        stage = stages[stages.index(service["build"]["target"]) + 1]
        user = service.get("user") or re.findall(r"^USER (\S+)$", stage, flags=re.M)[-1]
    else:
        user = service["user"]
    assert user not in ("root", "0")


def test_only_the_two_front_ends_are_published_and_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"head": ["127.0.0.1:8265:8265"], "mlflow": ["127.0.0.1:5000:5000"]}


def test_every_ray_node_has_the_token_on():
    nodes = [service for service in SERVICES.values() if service.get("command", [""])[0] == "ray"]
    assert [node["environment"]["RAY_AUTH_MODE"] for node in nodes] == ["token"] * 3


@pytest.mark.parametrize("name", ["head", "worker", "gpu-worker"])
def test_the_object_store_fits_in_shared_memory(name):
    options = dict(word.split("=") for word in SERVICES[name]["command"] if "=" in word)
    assert int(options["--object-store-memory"]) < int(SERVICES[name]["shm_size"].removesuffix("gb")) << 30


def test_the_images_share_one_exact_python_and_have_the_drivers():
    text = (ROOT / "docker/Dockerfile").read_text()
    [base] = re.findall(r"^FROM python:(\S+)", text, flags=re.M)
    assert re.match(r"\d+\.\d+\.\d+-", base)
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    installs = [set(extras.split(",")) for extras in re.findall(r"/src\[(.*?)\]", text)]
    assert len(installs) == 2 and all({"postgres", "s3"} <= each <= declared.keys() for each in installs)


def test_workers_can_be_scaled():
    assert not {"ports", "container_name", "volumes"} & set(SERVICES["worker"])


def test_secrets_have_no_default_and_are_generated_once(tmp_path):
    script = shutil.copy(ROOT / "docker/make-env.sh", tmp_path)
    run([script])
    written = (tmp_path / ".env").read_text()
    secrets = dict(line.split("=") for line in written.splitlines())
    assert [len(value) for value in set(secrets.values())] == [64, 64]
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    run([script])
    assert (tmp_path / ".env").read_text() == written

    required = {
        re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]
        for service in SERVICES.values()
        for key, value in service["environment"].items()
        if key.endswith(("TOKEN", "PASSWORD"))
    }
    assert required == set(secrets)
    assert ".env" in (ROOT / ".gitignore").read_text().splitlines()
