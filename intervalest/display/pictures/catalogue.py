"""Which pictures a result has, and the files that are made of them."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from intervalest.display import pages, problem_summaries
from intervalest.display.drawing.canvas import Surface, blank_figure, entitle, figure_on_screen, file_content
from intervalest.display.formats import picture_format
from intervalest.display.kinds import summary_of
from intervalest.display.pictures import charts, maps, regions
from intervalest.display.pictures.views import usual_parameters
from intervalest.display.region_summaries import name_of
from intervalest.errors import InputError
from intervalest.files.signatures import PICTURE, REPORT
from intervalest.files.text import write_atomically
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.minimum.statistics import fitted_values, has_fitted_values
from intervalest.solve.records import ResultRecord
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmMinimumRecord
from intervalest.wording import counted, in_words

Drawer = Callable[[Surface], str]  # it returns the caption

_OF_PARAMETERS = "map", "region"


def _drawers(result: ResultRecord, parameters: Any) -> dict[str, Drawer]:
    statement, found = result._statement, dict[str, Drawer]()
    if isinstance(result, FitRecord) and has_fitted_values(result):
        found["fit"] = partial(charts.draw_fit, fit=result)
        found["residuals"] = partial(charts.draw_misfit, fit=result)
    if isinstance(result, RegionRecord):
        found["region"] = partial(regions.draw_region, region=result, parameters=parameters)
        if result.hull and result.paving and statement.model:
            found["band"] = partial(charts.draw_band, region=result)
    has_curves = "fit" in found or "band" in found
    if isinstance(result, FitRecord | RegionRecord) and has_curves and statement.has_named_states:
        found["states"] = partial(charts.draw_states, result=result)
    if isinstance(result, SampledRegionRecord) or (isinstance(result, SwarmMinimumRecord) and statement.is_opaque):
        if len(result.sampled_objective):
            name = "region" if isinstance(result, SampledRegionRecord) else "map"
            found[name] = partial(maps.draw_samples, result=result, parameters=parameters)
    elif isinstance(result, maps.Mapped) and statement.objective != "eiv-lav":
        found["map"] = partial(maps.draw_map, result=result, parameters=parameters)
    return found


def _chosen(result: ResultRecord, picture: str | None, parameters: Any) -> str:
    drawers = _drawers(result, parameters)
    if not drawers:
        raise InputError("this result has no picture")
    if picture is None:
        picture = next((name for name in drawers if name in _OF_PARAMETERS and parameters), next(iter(drawers)))
    if picture not in drawers:
        advice = ". To draw into a file, use write_plot" * ("." in str(picture))
        names = in_words(repr(name) for name in drawers if name != "residuals")
        alone = ", and the fit's 'residuals' alone" * ("residuals" in drawers)
        raise InputError(f"this result has no picture {picture!r}, only {names}{alone}{advice}")
    if parameters is not None and picture not in _OF_PARAMETERS:
        raise InputError(f"the picture {picture!r} shows data, so it takes no parameters")
    return picture


def _standing(result: ResultRecord) -> str:
    if isinstance(result, RegionRecord) and not result.hull:
        return "proved empty"
    if result.status == "unfinished" and not (isinstance(result, FitRecord) and result.profile_level):
        return "the proof is unfinished"
    return "approximate, with no proof" if result.status == "approximate" else ""


def _draw(figure: Figure, result: ResultRecord, picture: str | None, parameters: Any) -> Figure:
    picture = _chosen(result, picture, parameters)
    _drawers(result, parameters)[picture](figure)
    subject = name_of(result) if isinstance(result, RegionRecord) and picture == "region" else ""
    subtitle = ": ".join(filter(None, (subject, _standing(result))))
    entitle(figure, result.title, subtitle[:1].upper() + subtitle[1:])
    return figure


def _draw_on(axes: Axes, result: ResultRecord, picture: str | None, parameters: Any) -> Figure:
    """The title, the size and the layout stay the user's."""
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one pair of matplotlib's axes, not {type(axes).__name__}")
    picture = _chosen(result, picture, parameters)
    if picture in _OF_PARAMETERS:
        most = 1 if isinstance(result, RegionRecord) and result.kind == "profile" else 2
        parameters = usual_parameters(result._statement)[:most] if parameters is None else parameters
        if not isinstance(parameters, str) and len(parameters) > most:
            raise InputError(f"one pair of axes shows {counted(most, 'parameter')} of this picture at most")
    _drawers(result, parameters)[picture](axes)
    return axes.figure.figure  # which passes over a subfigure


def plot(result: ResultRecord, picture: str | None, parameters: Any, axes: Axes | None) -> Figure:
    if axes is not None:
        return _draw_on(axes, result, picture, parameters)
    with figure_on_screen() as figure:
        return _draw(figure, result, picture, parameters)


def write_plot(result: ResultRecord, path: str | os.PathLike[str], picture: str | None, parameters: Any) -> None:
    format = picture_format(Path(path))
    write_atomically(Path(path), file_content(_draw(blank_figure(), result, picture, parameters), format), PICTURE)


def write_report(result: ResultRecord, path: str | os.PathLike[str]) -> None:
    pictures = []
    for name, draw in _drawers(result, None).items():
        if name != "residuals":  # which are part of the fit's picture
            caption = draw(figure := blank_figure())
            pictures.append((file_content(figure, "svg"), caption))
    statement, summary = result._statement, summary_of(result)[bool(result.title) :]
    title = result.title or Path(statement.source or statement.data_source).name or "A result of intervalest"
    fitted = fitted_values(result) if isinstance(result, FitRecord) else {}
    page = pages.page(title, summary, pictures, problem_summaries.of_problem(statement, fitted))
    write_atomically(Path(path), page.encode(), REPORT)
