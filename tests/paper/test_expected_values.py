"""Mean energy efficiencies against a second NumPy program, which a model wrote for this project.

The test runs few layouts. `python tests/paper/test_expected_values.py` prints the table of
docs/model.md from 1,000.
"""

import math

import pytest

import ccf_fast as ccf

# At K = 100 and L = 200, over 1,000 layouts: the means for M = 3 and M = 7.
EXPECTED = [
    ({"method": "ucr-apsel", "ratio": 1.1}, 0.745, 0.609),
    ({"method": "ucr-apsel", "ratio": 1.25}, 0.792, 0.643),
    ({"method": "ucr-apsel", "ratio": 1.5}, 0.742, 0.596),
    ({"method": "ucr-apsel", "ratio": 2}, 0.592, 0.470),
    ({"method": "ucr-apsel"}, 0.789, 0.628),
    ({"method": "uc-apsel", "ratio": 1.1}, 0.712, 0.558),
    ({"method": "uc-apsel", "ratio": 1.5}, 0.730, 0.575),
    ({"method": "user-centric"}, 0.596, 0.474),
    ({"method": "ap-centric"}, 0.592, 0.467),
    ({"method": "graph-partitioning"}, 0.595, 0.472),
    ({"method": "graph-partitioning", "normalized": False}, 0.89, 0.64),
    ({"method": "ap-minimax"}, 0.574, 0.448),
    ({"method": "user-kmeans"}, 0.580, 0.449),
]
EXPECTED_LAYOUTS = 1000


def describe(options):
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def compare(options, expected, layouts):
    """For each M: the summary's row, the expected mean, and their gap in standard errors."""
    summary = ccf.sweep(num_subnetworks=[3, 7], layouts=layouts, **options).summary
    for row, mean in zip(summary.itertuples(), expected, strict=True):
        # The expected mean has an error too, from layouts of the same spread.
        stderr = row.energy_efficiency_stderr * math.sqrt(1 + layouts / EXPECTED_LAYOUTS)
        yield row, mean, (row.energy_efficiency - mean) / stderr


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: describe(entry[0]))
def test_the_mean_is_within_three_standard_errors(entry):
    options, *expected = entry
    for row, mean, gap in compare(options, expected, layouts=100):
        assert abs(gap) < 3, f"M = {row.num_subnetworks}: {row.energy_efficiency} against {mean}"


if __name__ == "__main__":
    for options, *expected in EXPECTED:
        cells = [
            f"{row.energy_efficiency:.4f} ± {row.energy_efficiency_stderr:.4f} | {mean:g} "
            f"| {gap:+.1f} | {row.largest_subnetwork:.0f}"
            for row, mean, gap in compare(options, expected, EXPECTED_LAYOUTS)
        ]
        print(f"| `{describe(options)}` | {' | '.join(cells)} |", flush=True)
