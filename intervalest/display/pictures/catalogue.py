"""Which pictures a result has, and the files that are made of them."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from intervalest.display import pages, problem_summaries
from intervalest.display.drawing.canvas import blank_figure, entitle, figure_on_screen, file_content
from intervalest.display.formats import picture_format
from intervalest.display.kinds import summary_of
from intervalest.display.pictures import charts, maps, regions
from intervalest.display.region_summaries import name_of
from intervalest.errors import InputError
from intervalest.files.signatures import PICTURE, REPORT
from intervalest.files.text import write_atomically
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.minimum.statistics import fitted_values
from intervalest.solve.predictions import can_predict
from intervalest.solve.records import ResultRecord
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmMinimumRecord

Drawer = Callable[[Figure], str]  # it returns the caption

_OF_PARAMETERS = "map", "region"


def _drawers(result: ResultRecord, parameters: Any) -> dict[str, Drawer]:
    statement, found = result._statement, dict[str, Drawer]()
    if isinstance(result, FitRecord) and result.estimate:
        if charts.has_reconciled_values(result) or can_predict(statement):
            found["fit"] = partial(charts.draw_fit, fit=result)
        if charts.has_reconciled_values(result):
            found["residuals"] = partial(charts.draw_reconciliation, fit=result)
    if isinstance(result, RegionRecord):
        found["region"] = partial(regions.draw_region, region=result, parameters=parameters)
        if result.hull and result.paving and statement.model:
            found["band"] = partial(charts.draw_band, region=result)
    if isinstance(result, SampledRegionRecord) or (isinstance(result, SwarmMinimumRecord) and statement.is_opaque):
        if len(result.sampled_objective):
            name = "region" if isinstance(result, SampledRegionRecord) else "map"
            found[name] = partial(maps.draw_samples, result=result, parameters=parameters)
    elif isinstance(result, maps.Mapped) and statement.objective != "eiv-lav":
        found["map"] = partial(maps.draw_map, result=result, parameters=parameters)
    return found


def _draw(figure: Figure, result: ResultRecord, picture: str | None, parameters: Any) -> Figure:
    drawers = _drawers(result, parameters)
    if not drawers:
        raise InputError("this result has no picture")
    if picture is None:
        picture = next((name for name in drawers if name in _OF_PARAMETERS and parameters), next(iter(drawers)))
    if picture not in drawers:
        advice = ". To draw into a file, use write_plot" * ("." in str(picture))
        raise InputError(f"this result has no picture {picture!r}, only {' and '.join(map(repr, drawers))}{advice}")
    if parameters is not None and picture not in _OF_PARAMETERS:
        raise InputError(f"the picture {picture!r} shows data, so it takes no parameters")
    drawers[picture](figure)
    subject = name_of(result) if isinstance(result, RegionRecord) and picture == "region" else ""
    standing = {"unfinished": "the proof is unfinished", "approximate": "approximate, with no proof"}.get(
        result.status, ""
    )
    standing = "proved empty" if isinstance(result, RegionRecord) and not result.hull else standing
    subtitle = ": ".join(filter(None, (subject, standing)))
    entitle(figure, result.title, subtitle[:1].upper() + subtitle[1:])
    return figure


def plot(result: ResultRecord, picture: str | None, parameters: Any) -> Figure:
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
