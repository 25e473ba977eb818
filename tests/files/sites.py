"""One file of sites on its own, as `plan --aps` reads it."""

from types import SimpleNamespace

from ccf_fast._readers.points.projection import project
from ccf_fast._readers.points.read import read_points


def read_sites(path, **options):
    points = read_points(path, "", **options).layout(None)
    return SimpleNamespace(positions=project(points)[0], names=points.labels)
