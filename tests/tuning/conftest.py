import pytest

from mipcrim_dist import load
from mipcrim_dist.tuning.strategies.calibration import calibrate
from mipcrim_dist.tuning.strategies.testbed import Testbed


@pytest.fixture(scope="session")
def calibration():
    return calibrate([Testbed(load("er:n=200,degree=8"))], 60)
