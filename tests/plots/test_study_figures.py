"""A study's figures at the width of a journal's column, and the looks and labels of curves."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("ignore::ccf_fast.CcfWarning")

SIZE = {"num_users": 8, "num_aps": 24, "layouts": 6, "draws": 4}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def study():
    grid = {"ratio": [1.1, 1.3, 1.6, 2, 2.5], "num_subnetworks": [1, 2, 3]}
    return ccf.sweep(method=["ucr-apsel", "uc-apsel"], **grid, **SIZE, user_rates=True)


def part(study, count):
    chosen = {1: {"method": "ucr-apsel", "ratio": 2}, 4: {"ratio": [1.3, 2]}, 10: {}}
    return study.select(**chosen[count])


def texts(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def looks(axes):
    """What each curve looks like, as the pixels of its entry in the legend."""
    found = []
    for line in axes.get_legend().legend_handles:
        figure = Figure(figsize=(0.6, 0.2))
        copy = figure.add_axes((0, 0, 1, 1)).plot([0, 1, 2], [0, 0, 0])[0]
        place = copy.get_transform(), copy.get_clip_box()
        copy.update_from(line)
        copy.set(transform=place[0], clip_box=place[1])
        figure.savefig(pixels := io.BytesIO(), format="raw")
        found.append(pixels.getvalue())
    return found


def is_off_the_curves(axes):
    box = axes.get_legend().get_window_extent()
    for line in axes.lines:
        corners = line.get_transform().transform(line.get_xydata())
        if box.count_contains(np.linspace(corners[:-1], corners[1:]).reshape(-1, 2)):
            return False
    return True


@pytest.mark.parametrize("count", [1, 4, 10])
@pytest.mark.parametrize("kind", ["means", "cdf"])
def test_a_figure_for_a_column(study, kind, count):
    if kind == "means":
        axes = part(study, count).plot("num_subnetworks", size_in=3.5)
    else:
        axes = part(study, count).select(num_subnetworks=2).plot_cdf(size_in=3.5)
    figure = axes.figure
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    figure.draw_without_rendering()
    assert figure.get_figwidth() == 3.5
    assert axes.get_position().size.prod() > 0.5
    everything = figure.get_tightbbox()
    assert (everything.min >= 0).all()
    assert (everything.max <= figure.get_size_inches()).all()
    if count > 1:
        assert len(texts(axes)) >= count
        assert is_off_the_curves(axes)


def test_a_small_figure_of_the_users_own(study):
    figure = Figure(figsize=(3.5, 2.8))
    axes = part(study, 4).plot("num_subnetworks", ax=figure.add_subplot())
    figure.draw_without_rendering()
    assert axes.get_position().size.prod() > 0.5
    assert (figure.get_tightbbox().min >= 0).all()
    assert is_off_the_curves(axes)


def test_labels_styles_and_the_legend_are_the_users(study):
    two = study.select(num_subnetworks=2)
    wishes = {"uc-apsel": {"label": "_theirs", "c": "k", "ls": ":"}, "ucr-apsel": r"$\alpha$"}
    axes = two.plot(curves=wishes, legend="lower left", size_in=(4, 2))
    assert texts(axes)[:2] == [r"$\alpha$", "_theirs"]
    theirs = next(line for line in axes.lines if line.get_label() == "_theirs")
    assert (theirs.get_color(), theirs.get_linestyle()) == ("k", ":")
    assert axes.figure.get_size_inches().tolist() == [4, 2]
    assert axes.get_legend().get_window_extent().x0 < axes.bbox.x0 + 20
    assert texts(two.select(ratio=2).plot_cdf(curves=["A", None])) == ["A", "uc-apsel"]
    assert two.plot(legend=False).get_legend() is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": {"ucr": "A"}}, "names 'ucr', and the curves are 'ucr-apsel', 'uc-apsel'"),
        ({"curves": ["A"]}, "an entry for each"),
        ({"curves": [{"colour": "k"}, None]}, "colour"),
        ({"legend": "top"}, "legend is 'top'"),
        ({"size_in": 89}, "size_in"),
        ({"size_in": 3.5, "ax": Figure().add_subplot()}, "leave one of them out"),
    ],
)
def test_a_bad_wish_is_named_and_leaves_no_figure(study, options, message):
    with pytest.raises(ccf.InputError, match=message):
        study.select(num_subnetworks=2).plot(**options)
    assert not plt.get_fignums()


def test_the_default_and_the_best_ratio_differ_as_lone_points():
    methods = ["ucr-apsel", "user-centric"]
    study = ccf.sweep(method=methods, ratio=[None, "best"], num_subnetworks=2, **SIZE)
    assert len(set(looks(study.plot("num_subnetworks"))[:3])) == 3


def test_many_level_lines_differ():
    levels = {"method": ["ucr-apsel", "user-centric"], "shadowing_db": [0, 2, 4, 6, 8, 10]}
    axes = ccf.sweep(**levels, ratio=[1.2, 2], **SIZE).plot("ratio")
    assert len(set(looks(axes)[:12])) == 12


def test_curves_that_share_axes_say_how_they_differ(study):
    one = part(study, 1)
    axes = one.plot(y="active_aps", ax=one.plot(y="sum_rate"))
    assert (texts(axes), axes.get_ylabel()) == (["Sum rate (bit/s/Hz)", "Active APs"], "")
    assert len(set(looks(axes))) == 2
    axes = study.select(method="ucr-apsel", ratio=2.5).plot(ax=one.plot())
    assert texts(axes) == ["λ = 2", "λ = 2.5"]
    assert texts(one.plot(ax=one.plot())) == ["curve", "curve (2)"]


def test_our_styles_keep_clear_of_the_users(study):
    two = study.select(num_subnetworks=2, ratio=2)
    second = two.plot_cdf().lines[1]
    wish = {"c": second.get_color(), "ls": second.get_linestyle(), "marker": second.get_marker()}
    assert len(set(looks(two.plot_cdf(curves=[wish, None])))) == 2


def test_own_parts_and_counted_measures_have_labels():
    study = ccf.sweep(
        method="dcc",
        link=ccf.Link(pilots=4),
        consumption={"flat": lambda load: 9.0, "per AP": lambda load: 1.0 + load.active_aps},
        precoder={"_mine": "p-mmse", "book": "mr"},
        power={"fair": "fractional", "all": "equal"},
        measures=["multiplications"],
        **SIZE | {"layouts": 2, "draws": 16},
    )
    axes = study.select(consumption="flat").plot("power", "multiplications")
    assert texts(axes) == ["_mine", "book"]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["fair", "all"]
    assert axes.get_ylabel() == "Multiplications per coherence block"
    axes = study.select(power="all").plot("precoder", "total_power_w")
    assert (texts(axes), axes.get_ylabel()) == (["flat", "per AP"], "Consumed power (W)")


def test_each_searched_ratio_has_its_label_and_its_mark():
    grid = {"ratio": [2, "best", "least"], "num_subnetworks": [1, 2]}
    study = ccf.sweep(**grid, target_rate=1, **SIZE | {"layouts": 2})
    assert texts(study.plot("num_subnetworks"))[:3] == ["λ = 2", "best λ", "least λ"]
    axes = study.select(num_subnetworks=2).plot("ratio")
    assert texts(axes) == ["best λ", "least λ"]
    assert len(set(looks(axes))) == 2
