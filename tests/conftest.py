import pytest
from hypothesis import HealthCheck, settings

import plotframe as pf

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that `plotframe demo` leaves. Copy it before changing anything."""
    folder = tmp_path_factory.mktemp("demo")
    pf.run_demo(folder)
    return folder
