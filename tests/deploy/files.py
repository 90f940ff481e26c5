"""Reads the deployment files."""

import shutil

import pytest
import yaml

from experiments.local_cluster import ROOT, clean_environment


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text())


def tool(name):
    path = shutil.which(name, path=clean_environment()["PATH"])
    if path is None:
        pytest.skip(f"{name} is not installed; it comes with the dev extra")
    return path
