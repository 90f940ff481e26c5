import pytest

from mipcrim_dist import load
from mipcrim_dist.tuning.strategies.calibration import calibrate
from mipcrim_dist.tuning.strategies.space import StrategySpace
from mipcrim_dist.tuning.strategies.testbed import Testbed


@pytest.fixture(scope="session")
def strategies():
    """Makes a calibrated space."""
    calibration = calibrate([Testbed(load("er:n=200,degree=8"))], 60)

    def calibrated(*arguments, **options):
        (space := StrategySpace(*arguments, **options)).calibrate(calibration)
        return space

    return calibrated
