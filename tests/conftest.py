import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from ccf_fast._kernels.backends import find_backend

# Compiling a kernel on first use makes any deadline flaky.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=2000, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# On a desktop, pyplot would open a window for each figure of the docs' examples.
os.environ["MPLBACKEND"] = "agg"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Gives all skips one place, so that the summary has a line for each reason."""
    report = yield
    if report.skipped and isinstance(report.longrepr, tuple):
        report.longrepr = (str(Path(__file__).parent), None, report.longrepr[2])
    return report


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """On the tests' small matrices, further threads only spin."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own.

    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def sample_data():
    """The folder of public sample files, which is not part of the project."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CCF_FAST_SAMPLE_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public sample files are not here")
    return folder


@pytest.fixture
def needs_c():
    """Skips without the C extension, unless CCF_FAST_REQUIRE_C=1 demands it."""
    found = find_backend("c")
    if found.kernels is None:
        demanded = os.environ.get("CCF_FAST_REQUIRE_C") == "1"
        (pytest.fail if demanded else pytest.skip)(found.missing_because)


@pytest.fixture(params=["numba", "c_portable", "c_avx2", "c_avx512"])
def backend(request, monkeypatch):
    """The name of each fast backend, with C once on each instruction set."""
    name, _, instruction_set = request.param.partition("_")
    if instruction_set:
        request.getfixturevalue("needs_c")
        from ccf_fast._kernels.c.bindings import supported_instruction_sets

        if instruction_set not in supported_instruction_sets():
            pytest.skip(f"this CPU has no {instruction_set}")
        monkeypatch.setenv("CCF_FAST_C_ISA", instruction_set)
        find_backend.cache_clear()
        assert find_backend(name).instruction_set == instruction_set
    yield name
    find_backend.cache_clear()
