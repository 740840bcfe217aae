"""The bound that any multipliers μ give. Every box that mixtures discard goes through this file.

With r = Σ α_j·ψ_j, the product μ·r is at least s = Σ min α_j·(μ·ψ_j), where each component takes its own minimum over
its cells. If s is positive, then ‖r‖² ≥ s²/‖μ‖² by Cauchy and Schwarz.
"""

from intervalest.arithmetic.bounds import Bounds, between, confine, point, square
from intervalest.arithmetic.rounding import INF, TINY
from intervalest.compiler.instructions import lane, larger, muladd, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Floats2, Floats3, Ints, Ints2, Record
from intervalest.compiler.routines import compiled
from intervalest.enclosure.abreast import sum_of_lanes
from intervalest.search.mixtures.cells import CENTRE, ERROR, NO_CELL, SLOPES, Cells, total

AMPLITUDE, PLACE, CORNER = range(3)  # of `Cover.lowest`


class Cover(Record):
    """The cells of all components over one box."""

    cells: Cells
    unknowns: Ints2  # [component, k]: the parameter that is its unknown k
    counts: Ints  # of each component's unknowns
    starts: Ints  # each component's first place in `chosen`, and then the number of places
    chosen: Ints  # cells, or NO_CELL
    windows: Floats3  # [place, k, end]: the part of [-1, 1] for ε_k that lies in the box
    amplitudes: Floats2  # [component, end]
    lowest: Floats2  # [component, AMPLITUDE, PLACE or CORNER + k]: where its minimum is attained


@compiled
def set_windows(cover: Cover, boxes: Floats3, number: int) -> None:
    for component in range(len(cover.counts)):
        for place in range(cover.starts[component], cover.starts[component + 1]):
            cell = cover.chosen[place]
            for k in range(cover.counts[component] if cell != NO_CELL else 0):
                j, frames = cover.unknowns[component, k], cover.cells.frames
                offsets = between(boxes[number, j, 0], boxes[number, j, 1]) - frames[cell, k, 0]
                window = confine(offsets / point(frames[cell, k, 1]), -1.0, 1.0)
                cover.windows[place, k, 0], cover.windows[place, k, 1] = lane(window.lo, 0), lane(window.hi, 0)


@compiled
def _product(cells: Cells, cell: int, part: int, multipliers: Array[Lanes]) -> float:
    sums = splat(0.0)
    for group in range(len(multipliers)):
        sums = muladd(cells.forms[cell, part, group], multipliers[group], sums)
    return total(sums)


@compiled
def _over_cell(cover: Cover, place: int, unknowns: int, multipliers: Array[Lanes]) -> tuple[float, float]:
    """Bounds on μ·ψ. The errors pay for the rounding, and TINY for underflow."""
    cells, cell = cover.cells, cover.chosen[place]
    centres = errors = splat(0.0)
    for group in range(len(multipliers)):
        centres = muladd(cells.forms[cell, CENTRE, group], multipliers[group], centres)
        errors = muladd(cells.forms[cell, ERROR, group], abs(multipliers[group]), errors)
    centre, error = total(centres), total(errors) + TINY
    lo, hi = centre - error, centre + error
    for k in range(unknowns):
        slope = _product(cells, cell, SLOPES + k, multipliers)
        first, last = slope * cover.windows[place, k, 0], slope * cover.windows[place, k, 1]
        lo, hi = (lo + first, hi + last) if slope > 0 else (lo + last, hi + first)
    return (lo, hi) if abs(lo) + abs(hi) < INF else (-INF, INF)  # overflow proves nothing


@compiled
def _over_component(cover: Cover, component: int, multipliers: Array[Lanes]) -> Bounds:
    """Of α·(μ·ψ)."""
    lo, hi, at_lo, at_hi = INF, -INF, 0, 0
    for place in range(cover.starts[component], cover.starts[component + 1]):
        if cover.chosen[place] != NO_CELL:
            least, most = _over_cell(cover, place, cover.counts[component], multipliers)
            if least < lo:
                lo, at_lo = least, place
            if most > hi:
                hi, at_hi = most, place
    small, large = cover.amplitudes[component, 0], cover.amplitudes[component, 1]
    if_small, if_large = small * (lo if small >= 0 else hi), large * (lo if large > 0 else hi)
    amplitude = small if if_small < if_large else large
    place = at_lo if amplitude >= 0 else at_hi
    cover.lowest[component, AMPLITUDE], cover.lowest[component, PLACE] = amplitude, place
    for k in range(cover.counts[component]):
        falls = amplitude * _product(cover.cells, cover.chosen[place], SLOPES + k, multipliers) < 0
        cover.lowest[component, CORNER + k] = cover.windows[place, k, 1 if falls else 0]
    return between(small, large) * between(lo, hi)


@compiled
def lower_bound(cover: Cover, multipliers: Array[Lanes]) -> float:
    """On ‖r‖² over the box. It fills `cover.lowest` too."""
    support, squares, size = point(0.0), point(0.0), splat(0.0)
    for component in range(len(cover.counts)):
        support = support + _over_component(cover, component, multipliers)
    for group in range(len(multipliers)):
        squares, size = squares + square(point(multipliers[group])), size + abs(multipliers[group])
    if not 0 < total(size) < INF:  # floats may propose NaN, of which intervals know nothing
        return 0.0
    bound = lane((square(point(larger(support.lo, 0.0))) / sum_of_lanes(squares)).lo, 0)
    return bound if bound > 0 else 0.0
