"""Races between ccf_fast and its peers, their table, and the check against the baseline."""

import os

# Peers get one thread, and the best kernel that their BLAS has. This must precede NumPy's import.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)

import statistics  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402

import pytest  # noqa: E402
import report  # noqa: E402

from ccf_fast._kernels.backends import find_backend  # noqa: E402

_RACES = pytest.StashKey[list[report.Race]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--check-baseline", action="store_true", help="fail on a clear regression")
    parser.addoption("--save-baseline", action="store_true", help="store these races' ratios")
    parser.addoption("--draw-baseline", action="store_true", help="redraw the manual's picture")
    parser.addoption("--earlier", default="70f30a0", help="the commit or folder to race against")


def pytest_configure(config: pytest.Config) -> None:
    config.stash[_RACES] = []


@pytest.fixture(params=["numba", "c"])
def backend(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> Iterator[str]:
    """A backend's name. The parameter "c-avx2" holds C to that instruction set."""
    name, _, instruction_set = request.param.partition("-")
    if find_backend(name).kernels is None:
        pytest.skip(str(find_backend(name).missing_because))
    if instruction_set:
        if find_backend(name).instruction_set == "portable":
            pytest.skip(f"this CPU has no {instruction_set}")
        monkeypatch.setenv("CCF_FAST_C_ISA", instruction_set)
        find_backend.cache_clear()
    yield name
    find_backend.cache_clear()


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


@pytest.fixture
def race(benchmark, request: pytest.FixtureRequest) -> Callable[..., None]:
    """Times `ours` with pytest-benchmark, and `peer` just before each of its rounds.

    The ratio is the median over those pairs, so a machine whose speed drifts affects both alike.
    The peer may do `peer_share` times our work in a round, so that the two take about as long.
    """

    def run(
        work: str,
        against: str,
        ours: Callable[[], object],
        peer: Callable[[], object],
        rounds: int,
        peer_share: float = 1,
        guarded: bool = True,
    ) -> None:
        peer_seconds: list[float] = []
        ours()
        peer()
        benchmark.pedantic(ours, setup=lambda: peer_seconds.append(_seconds(peer)), rounds=rounds)
        pairs = zip(peer_seconds, benchmark.stats.stats.data, strict=True)
        ratios = [theirs / mine for theirs, mine in pairs]

        def result() -> report.Race:
            ratio = statistics.median(ratios) / peer_share
            return report.Race(work, against, request.node.callspec.params["backend"], ratio)

        def race_on(repeats: int) -> None:
            ratios.extend(_seconds(peer) / _seconds(ours) for _ in range(repeats * rounds))

        checking = guarded and request.config.getoption("--check-baseline")
        if request.config.getoption("--save-baseline"):
            race_on(1)
        elif checking and report.regression(result()):
            race_on(3)  # A busy neighbour passes; a regression stays.
        benchmark.extra_info["ratio"] = result().ratio
        request.config.stash[_RACES].append(result())
        if checking and (fault := report.regression(result())):
            pytest.fail(fault, pytrace=False)

    return run


def pytest_terminal_summary(terminalreporter, config: pytest.Config, exitstatus: int) -> None:
    races = config.stash[_RACES]
    if races:
        terminalreporter.section("times faster than the peer")
        terminalreporter.line(f"{report.machine()}\n\n{report.table(races)}")
        if config.getoption("--save-baseline") and exitstatus == 0:
            report.save_baseline(races)
    if config.getoption("--draw-baseline") and exitstatus == 0:
        report.draw_baseline()
