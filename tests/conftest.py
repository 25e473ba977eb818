import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Compiling a kernel on first use makes any deadline flaky.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=2000, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def sample_data():
    """The folder of public sample files, which is not part of the project."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CCF_FAST_SAMPLE_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public sample files are not here")
    return folder
