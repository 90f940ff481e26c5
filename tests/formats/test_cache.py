from pathlib import Path

import numba
import pytest

from mipcrim_dist.formats.cache import cache_root
from mipcrim_dist.solver.kernels.compiling import cache_folder


@pytest.mark.parametrize(
    ("own", "xdg", "root"),
    [("", "", "/home/u/.cache/mipcrim"), ("", "/x", "/x/mipcrim"), ("~/own", "/x", "/home/u/own")],
)
def test_kernels_lie_under_the_one_root_unless_numba_was_given_a_folder(monkeypatch, own, xdg, root):
    for name, value in {"HOME": "/home/u", "MIPCRIM_CACHE": own, "XDG_CACHE_HOME": xdg}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert (cache_root(), cache_folder()) == (Path(root), Path(root, "kernels"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "/n")
    assert (cache_root(), cache_folder()) == (Path(root), Path("/n/mipcrim-dist/kernels"))
