"""A sweep runs no more workers than the memory holds. The limits are made up."""

import pytest

import ccf_fast as ccf
from ccf_fast import _machine

pytestmark = pytest.mark.filterwarnings("ignore:With draws=")

LINK = ccf.Link(precoder="p-mmse", antennas=4, pilots=10, angular_spread_deg=15)
LARGE = {"num_users": 400, "num_aps": 1000, "method": "dcc", "link": LINK}


@pytest.fixture
def workers_used(monkeypatch):
    """Runs a sweep on 8 CPUs and so many GB, up to where it would start its workers."""

    class Started(Exception):
        pass

    def start(job, work, executor, workers, *_):
        raise Started(workers)

    def run(free_gb, **keywords):
        monkeypatch.setattr(_machine, "available_bytes", lambda: int(free_gb * 1e9))
        with pytest.raises(Started) as started:
            ccf.sweep(**LARGE | keywords)
        return started.value.args[0]

    monkeypatch.setattr("ccf_fast._sweeps.checkpoint.resume.run_layouts", start)
    monkeypatch.setattr("ccf_fast._sweeps.sweep.check_workers", lambda workers: workers or 8)
    return run


def test_too_many_workers_are_refused_with_a_number_that_works(workers_used):
    with pytest.raises(ccf.InputError, match=r"6\.0 GB is free; give workers=3, or leave"):
        workers_used(6, workers=8)
    assert workers_used(6, workers=3) == 3
    assert workers_used(6, workers=8, layouts=2) == 8  # Two layouts keep only two busy.


def test_left_out_they_are_as_many_as_fit(workers_used):
    assert [workers_used(free_gb) for free_gb in (2.5, 6, 100)] == [1, 3, 8]
    with pytest.raises(ccf.InputError, match="fewer points, layouts, users, APs or antennas"):
        workers_used(1)


def test_the_draws_count_where_there_are_no_correlation_matrices(workers_used):
    # Eight such workers were measured at 7.3 GB.
    link = ccf.Link(precoder="p-mmse", antennas=4, pilots=10)
    assert workers_used(6, link=link) == 5
