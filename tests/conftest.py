import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of measured data and reference results, which users do not have."""
    path = Path(__file__).resolve().parents[2] / "shared"
    if not path.is_dir():
        pytest.skip("the measured data is not beside this checkout")
    return path


@pytest.fixture(scope="session")
def micropython():
    """The unix port, which has a wheel for x86-64 Linux only. CI must have it."""
    from host_sim import InputError
    from host_sim.simulation.runtimes.process import find_micropython

    try:
        return find_micropython()
    except InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
