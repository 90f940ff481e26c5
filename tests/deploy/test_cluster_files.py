"""Offline checks of clusters/. Nothing here talks to a cloud, Kubernetes or SLURM."""

import copy
import re
import shlex
import subprocess
import tomllib

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement

from experiments.local_cluster import ROOT, SUBMIT, SWEEP, run
from tests.deploy.files import read_yaml, tool

SCRIPTS = sorted(
    path.relative_to(ROOT) for name in ("clusters", "docker") for path in ROOT.glob(f"{name}/*.sh")
)
CLOUDS = ["clusters/aws.yaml", "clusters/gcp.yaml"]


@pytest.mark.parametrize("script", SCRIPTS, ids=str)
def test_script_is_executable_and_passes_shellcheck(script):
    assert (ROOT / script).stat().st_mode & 0o100
    assert run([tool("shellcheck"), script]).stdout == ""


@pytest.mark.parametrize("name", CLOUDS)
def test_launcher_config_fits_rays_schema(name):
    from ray.autoscaler._private.util import validate_config

    # The launcher fills this key in before it validates.
    config = read_yaml(name) | {"cluster_synced_files": []}
    validate_config(config)
    with pytest.raises(jsonschema.ValidationError):
        validate_config(config | {"max_wrokers": 1})


@pytest.mark.parametrize("name", CLOUDS)
def test_launcher_config_has_gpu_workers_a_token_and_its_files(name):
    config = read_yaml(name)
    workers = config["available_node_types"]["gpu-worker"]
    assert workers["resources"]["GPU"] >= 1
    assert workers["min_workers"] >= 1
    assert config["auth_mode"] == "token"
    assert [local for local in config["file_mounts"].values() if not (ROOT / local).exists()] == []


@pytest.fixture(scope="module")
def ray_start_options():
    return set(re.findall(r"^  (--[a-z-]+)", run(["ray", "start", "--help"]).stdout, flags=re.M))


@pytest.mark.parametrize("name", CLOUDS)
def test_launcher_commands_are_sound_shell_with_options_that_ray_has(name, ray_start_options):
    commands = [line for key, lines in read_yaml(name).items() if key.endswith("_commands") for line in lines]
    script = "\n".join(commands)
    checked = subprocess.run([tool("shellcheck"), "--shell=bash", "-"], input=script, text=True)
    assert checked.returncode == 0
    used = set(re.findall(r"--[a-z-]+", script))
    assert "--head" in used
    assert used <= ray_start_options


def refusing_unknown_keys(schema):
    """Kubernetes drops or refuses a misspelt key, which plain JSON Schema lets through."""
    for child in [*schema.get("properties", {}).values(), schema.get("items")]:
        if child:
            refusing_unknown_keys(child)
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


@pytest.fixture(scope="module")
def manifests():
    return {each["kind"]: each for each in yaml.safe_load_all((ROOT / "clusters/rayjob.yaml").read_text())}


def test_rayjob_fits_kuberays_schema(data, manifests):
    text = (data / "schemas" / "ray.io_rayjobs.yaml").read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    job = manifests["RayJob"]
    (version,) = (
        v for v in definition["versions"] if job["apiVersion"] == f"{definition['group']}/{v['name']}"
    )
    validator = jsonschema.Draft4Validator(refusing_unknown_keys(version["schema"]["openAPIV3Schema"]))
    validator.validate(job)

    misspelt = copy.deepcopy(job)
    misspelt["spec"]["rayClusterSpec"]["workerGroupSpecs"][0]["template"]["spec"]["toleration"] = []
    assert not validator.is_valid(misspelt)


def test_rayjob_keeps_its_results_on_a_claimed_volume(manifests):
    cluster = manifests["RayJob"]["spec"]["rayClusterSpec"]
    pod = cluster["headGroupSpec"]["template"]["spec"]
    (head,), (volume, _) = pod["containers"], pod["volumes"]
    home = next(entry["value"] for entry in head["env"] if entry["name"] == "MIPCRIM_HOME")
    assert {"name": volume["name"], "mountPath": home} in head["volumeMounts"]
    assert (
        volume["persistentVolumeClaim"]["claimName"] == manifests["PersistentVolumeClaim"]["metadata"]["name"]
    )
    assert cluster["authOptions"]["mode"] == "token"


def test_each_pods_object_store_fits_in_its_shared_memory(manifests):
    cluster = manifests["RayJob"]["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = group["template"]["spec"]
        mounts = {each["mountPath"]: each["name"] for each in pod["containers"][0]["volumeMounts"]}
        [shared] = [each["emptyDir"] for each in pod["volumes"] if each["name"] == mounts["/dev/shm"]]
        assert shared["medium"] == "Memory"
        assert int(group["rayStartParams"]["object-store-memory"]) < int(shared["sizeLimit"][:-2]) << 30


def test_every_deployment_pins_one_supported_ray(manifests):
    version = manifests["RayJob"]["spec"]["rayClusterSpec"]["rayVersion"]
    for name in ("docker/Dockerfile", "clusters/setup-node.sh"):
        assert re.findall(r"ray\[default\]==([\d.]+)", (ROOT / name).read_text()) == [version]
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (ray,) = (each for each in map(Requirement, dependencies) if each.name == "ray")
    assert version in ray.specifier


def test_runtime_environments_are_valid_and_differ_only_in_installing():
    from ray.runtime_env import RuntimeEnv

    plain, installing = read_yaml("clusters/runtime-env.yaml"), read_yaml("clusters/runtime-env-pip.yaml")
    assert set(installing) <= RuntimeEnv.known_fields
    assert RuntimeEnv(**installing).has_pip()
    assert {key: installing[key] for key in installing.keys() - {"pip", "config"}} == plain


def test_slurm_script_explains_itself_outside_slurm():
    done = run(["env", "-u", "SLURM_JOB_ID", "clusters/slurm.sh", "experiments/sk.yaml"], check=False)
    assert done.returncode == 2
    assert "usage: sbatch" in done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/clusters.md"])
def test_docs_give_the_submit_line_that_the_tests_run(page):
    text = " ".join((ROOT / page).read_text().replace("\\\n", " ").split())
    assert shlex.join([*SUBMIT, "--", *SWEEP, "experiments/sk.yaml"]) in text
