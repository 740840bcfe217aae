"""Pictures show the result's numbers, and users' text stays text in them and in pages."""

import base64
import html.parser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.text import Text
from result_samples import BOD, KINDS, ONE, PLANE, sample

import intervalest as ie
from intervalest.cli.main import main
from intervalest.display.drawing import sets
from intervalest.display.drawing.canvas import Scale, blank_figure
from intervalest.display.pictures.heights import heights_at
from intervalest.expression.parser import parse
from intervalest.expression.syntax import evaluate
from intervalest.expression.writing import text_of
from intervalest.problem.formulation import formulate

pytestmark = pytest.mark.filterwarnings("error")

TITLE, INPUT, RESPONSE, SLOPE = "</title><script>x()</script> $\\bad{$ \x1b[2J", "_t $^$", "<b>$c_$", '"><i>$a_$'


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def lines(figure, label):
    return [line.get_xydata() for axes in figure.axes for line in axes.lines if line.get_label() == label]


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_has_a_picture_with_named_axes(kind):
    result = sample(kind)
    figure = result.plot()
    names = {text for axes in figure.axes for text in (axes.get_xlabel(), axes.get_ylabel())}
    statement = result._statement
    assert names >= set((statement.model or statement.columns) if isinstance(result, ie.Fit) else statement.free)
    assert ("unfinished" in figure.get_suptitle()) == (result.status == "unfinished")
    assert ("no proof" in figure.get_suptitle()) == (result.status == "approximate")


def test_the_fit_and_its_residuals():
    fit = sample("fit")
    figure, (a, b) = fit.plot(), fit.estimate.values()
    (data, residuals), (curve,) = lines(figure, "measured"), lines(figure, "best fit")
    assert data[1].tolist() == [2, 12.626]
    assert curve[:, 1] == pytest.approx(a * (1 - np.exp(-b * curve[:, 0])))
    assert residuals[:, 1] == pytest.approx(data[:, 1] - fit.predict()["c"])


def test_a_second_input_with_few_values_gives_a_curve_for_each():
    assert [text.get_text() for text in sample("groups").plot().legends[0].texts] == ["I = 0", "I = 2"]


def test_each_column_has_its_residuals_in_sigmas():
    fit = sample("implicit")
    shown = {axes.get_title(): axes.lines[1].get_ydata() for axes in fit.plot("residuals").axes}
    assert list(shown) == ["x1", "y1", "T", "P"]
    assert np.square(list(shown.values())).sum() == pytest.approx(fit.objective.mid)


def test_an_implicit_curve_is_drawn():
    angles = np.arange(6)
    data = {"x": 2 * np.cos(angles), "y": 2 * np.sin(angles)}
    fit = ie.fit(None, data, {"r": (1, 3)}, equations="x^2 + y^2 = r^2", objective="eiv", sigma=0.1, **ONE)
    radii = np.hypot(*lines(fit.plot(), "best fit")[0].T)
    assert radii[~np.isnan(radii)] == pytest.approx(2, abs=1e-3)
    assert len(radii) > 100


def test_points_are_marked_by_kind():
    figure = sample("stationary").plot(parameters={"y": None, "x": (-2, 2)})
    assert lines(figure, "minimum")[0].tolist() == [pytest.approx([0, 1])]
    assert lines(figure, "saddle")[0].tolist() == [pytest.approx([0, -1])]
    assert figure.axes[0].get_ylim() == (-2, 2)


def test_the_lowest_minimum_stands_out():
    figure = ie.stationary_points("(x^2 - 1)^2 + x/4 + y^2", PLANE, **ONE).plot()
    assert (lines(figure, "lowest minimum")[0][0, 0] < -1, lines(figure, "minimum")[0][0, 0] > 0.9) == (True, True)


@pytest.mark.parametrize(
    ("kind", "picture"),
    [
        *((kind, None) for kind in ("fit", "eiv", "groups", "roots", "solid", "profile", "sampled-region")),
        *(("fit", "residuals"), ("eiv", "residuals"), ("groups", "map"), ("region", "band")),
    ],
)
def test_a_picture_goes_on_the_users_axes(kind, picture):
    figure, (other, axes) = pyplot.subplots(1, 2, figsize=(5, 2))
    other.plot([0, 1], label="the user's")
    assert sample(kind).plot(picture, ax=axes) is figure
    assert (axes.has_data(), bool(axes.get_ylabel()), len(other.lines), other.get_legend()) == (True, True, 1, None)
    assert (figure.get_size_inches().tolist(), figure.get_suptitle(), pyplot.get_fignums()) == ([5, 2], "", [1])


def test_two_fits_share_axes():
    axes = pyplot.subplots()[1]
    sample("fit").plot(ax=axes)
    ie.fit("c = a*t", {"t": [1, 2], "c": [100, 210]}, {"a": (0, 999)}, **ONE).plot(ax=axes)
    assert len({line.get_color() for line in axes.lines if line.get_label() == "best fit"}) == 2
    assert axes.get_ylim()[1] > 210


def test_a_tail_is_decided_on_a_logarithmic_axis():
    region = ie.load("example:bod-6").region(**ONE)
    t, c = np.array(BOD["t"]), np.array(BOD["c"], float)
    grid = np.stack(np.meshgrid(np.linspace(50, 99, 30), np.geomspace(0.03, 0.2, 60)), axis=-1).reshape(-1, 2)
    is_member = np.square(grid[:, :1] * (1 - np.exp(-grid[:, 1:] * t)) - c).sum(axis=1) < region.threshold.lo
    assert (region.paving.classify(grid[is_member]) == 1).mean() > 0.75
    assert "a higher theta1 goes with a lower theta2" in str(region)


def test_a_regions_correlation_is_that_of_a_linear_model():
    fit = ie.fit("c = a + b*t", BOD, {"a": (-99, 99), "b": (-99, 99)}, **ONE)
    (line,) = (line for line in str(fit.region(**ONE)).splitlines() if line.startswith("  a, b"))
    assert float(line.split()[2]) == pytest.approx(fit.correlation[0, 1], abs=0.005)


@pytest.mark.parametrize("kind", ["fit", "eiv", "implicit", "minimum"])
def test_a_map_has_the_proved_height_at_the_minimizer(kind):
    result = sample(kind)
    heights = heights_at(formulate(result._statement).objective, np.array([[*result.estimate.values()]])).heights
    assert heights == pytest.approx(result.objective.mid, rel=1e-4)


def test_a_region_shows_its_boxes_and_the_wald_ellipse():
    region = sample("region")
    figure = region.plot()
    counts = [len(each.get_paths()) for each in figure.axes[0].collections]
    assert counts == [len(region.paving.inner), len(region.paving.boundary)]
    offsets = lines(figure, "Wald ellipse (approximate)")[0] - region.ellipsoid.centre
    assert (offsets @ np.linalg.inv(region.ellipsoid.shape) * offsets).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_the_polyhedron_is_drawn_around_the_boxes(order):
    paving = sample("solid").paving
    outlines = lines(sample("solid").plot(parameters=[paving.names[k] for k in order]), "polyhedron")
    for outline, pair in zip(outlines, ([0, 1], [0, 2], [1, 2]), strict=True):
        assert matplotlib.path.Path(outline).contains_points(paving.boxes.mean(axis=-1)[:, order][:, pair]).all()


def test_a_shadow_is_outer_in_its_outline_and_inner_in_its_fill():
    axes, scales = blank_figure().add_subplot(), [Scale("x", 0, 500), Scale("y", 0, 500)]
    sets.shadow(axes, scales, np.array([[[1.6, 4.4], [7.2, 7.8]]]), np.array([[[9.1, 9.2], [3.1, 3.2]]]))
    pixels = axes.collections[0].get_array()
    assert np.argwhere(~pixels.mask).tolist() == [[3, 9], [7, 1], [7, 2], [7, 3], [7, 4]]
    assert np.argwhere(pixels.filled(0)).tolist() == [[7, 2], [7, 3]]


def test_the_drawn_band_holds_between_its_points():
    region = sample("region")
    (fill,) = (each for each in region.plot("band").axes[0].collections if each.get_label().startswith("band"))
    t = np.random.default_rng(0).uniform(1, 8, (40, 1))
    a, b = region.paving.boxes[:, :, 0].T
    points = np.stack(np.broadcast_arrays(t, a * (1 - np.exp(-b * t))), axis=-1)
    assert fill.get_paths()[0].contains_points(points.reshape(-1, 2)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"picture": "band"}, "no picture 'band', only 'fit' and 'map'"),
        ({"parameters": ["theta3"]}, "no free parameter. Did you mean"),
        ({"parameters": {"theta1": (2, 1)}}, "Swap them"),
        ({"picture": "fit", "parameters": ["theta1"]}, "takes no parameters"),
    ],
)
def test_mistakes_in_asking_for_a_picture(options, message):
    with pytest.raises(ie.InputError, match=message):
        sample("fit").plot(**options)
    assert not pyplot.get_fignums()


@pytest.fixture(scope="module")
def awkward():
    data = {INPUT: BOD["t"], RESPONSE: BOD["c"]}
    bounds, sigma = {SLOPE: (0, 9), "b": (0, 20)}, {INPUT: 0.1, RESPONSE: 2}
    return ie.fit(
        {RESPONSE: f"`{SLOPE}`*`{INPUT}` + b"}, data, bounds, objective="eiv", sigma=sigma, title=TITLE, **ONE
    )


def test_names_are_not_mathematics(awkward):
    figure = awkward.plot()
    figure.draw_without_rendering()  # which fails on any of them as mathtext
    texts = {each.get_text() for each in figure.findobj(Text)}
    assert {INPUT, RESPONSE, TITLE.replace("\x1b", "\\x1b")} <= texts


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_a_report_is_one_file_of_text_and_pictures(awkward, tmp_path):
    awkward.write_report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i", "link", "a"}
    assert {INPUT, RESPONSE, SLOPE, TITLE.replace("\x1b", "\\x1b"), "10.3"} <= set(page.texts)
    assert f"The model:\n  `{RESPONSE}` = `{SLOPE}`*`{INPUT}` + b" in page.texts
    assert any(text.startswith("Proved: the global minimum") for text in page.texts)
    sources = [found["src"].removeprefix("data:image/svg+xml;base64,") for _, found in page.tags if "src" in found]
    assert [ElementTree.fromstring(base64.b64decode(each)).tag[-3:] for each in sources] == ["svg", "svg"]


def test_a_notebook_gets_tables(awkward):
    page = Page(awkward._repr_html_())
    assert [tag for tag, _ in page.tags if tag in ("table", "script", "b", "i")] == ["table", "table"]
    assert {"enclosure", SLOPE, RESPONSE} <= set(page.texts)


def test_the_command_writes_pictures_and_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample("solid").save("region.json")
    assert main(["show", "region.json", "--plot", "region.PNG"]) == 0
    assert main(["examples", "run", "wilson-gamma-ls", "--threads", "1", "--plot", "a.pdf", "--report", "a.html"]) == 0
    assert (tmp_path / "region.PNG").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert "L12 = v2/v1*exp(-theta1/(R*T))" in (tmp_path / "a.html").read_text("utf-8")
    assert not pyplot.get_fignums()


_FORMS = "({})+({})", "({})-({})", "({})*({})", "({})/({})", "({})^({})", "-({})", "exp({})", "where(({})<1, 2, {})"
_TEXTS = st.recursive(
    st.sampled_from(["x", "`a b`", "0.1", "12", "2.5e-30", "pi"]),
    lambda parts: st.builds(str.format, st.sampled_from(_FORMS), parts, parts),
)


@given(_TEXTS)
def test_a_formula_in_a_report_reads_back_as_itself(text):
    def shape(expression):
        return evaluate([expression], lambda part, operands: (part.operation, part.value, operands))

    assert shape(parse(text_of(parse(text), {}))) == shape(parse(text))
