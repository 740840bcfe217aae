"""Each component's ranges are bisected into a tree of cells, and its column is enclosed once over each.

The trees grow as boxes ask for them. Boxes that differ only in other components find the same cells there.
"""

import numpy as np

from intervalest.arithmetic.bounds import between, magnitude
from intervalest.arithmetic.rounding import INF, TINY
from intervalest.compiler.instructions import lane, muladd, select, splat
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import Cube, Floats2, Floats3, Ints, Ints2, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.registers import level_form
from intervalest.search.bounding.relaxation import WITH_ERROR_SHARES, Relaxation, relax, summation_error
from intervalest.search.splitting import can_split, cut_point

CENTRE, ERROR, SLOPES = range(3)  # of `Cells.forms`
AXIS, CHILDREN = range(2)  # of `Cells.links`
SIZE, BLUR, URGENCY = range(3)  # of `Cells.norms`
NO_CELL = -1
_LITTLE_GAIN = 0.75  # of the square of a cell's errors, left by a split
# A cell's urgency is its blur, times this power of the number of rows that it reaches. A blurred spike harms few rows,
# and sharp ones could fit those just as well.
_OF_THE_EXTENT = 0.4
_SLOPING = 0.7  # an entry keeps its slopes if they leave less than this share of its range's radius as the error


class Cells(Record):
    """Over a cell, the column lies in centre + slopes·ε ± error, and its unknown k is frames[k, 0] + frames[k, 1]·ε_k.

    The lanes hold eight rows. Each error pays for rounding in a sum over the rows and the unknowns.
    """

    forms: Cube[Lanes]  # [cell, CENTRE, ERROR or SLOPES + k, group of rows]
    boxes: Floats3
    frames: Floats3
    links: Ints2  # the unknown along which it is split, or -1; and the first of its two children, or NO_CELL
    norms: Floats2  # of the column; of its errors, as a share of that; and how much it needs splitting
    used: Ints


def cells_for(rows: int, unknowns: int, memory: int, least: int) -> Cells:
    """As many as fit in that many bytes, but at least so many. Memory that is not used is not touched."""
    groups = -(-rows // WIDTH)
    count = max(memory // (8 * (WIDTH * groups * (SLOPES + unknowns) + 4 * unknowns + 5)), least)
    boxes, frames = np.zeros((count, unknowns, 2)), np.zeros((count, unknowns, 2))
    links, norms = np.zeros((count, 2), dtype=np.int64), np.zeros((count, 3))
    return Cells(Cube(Lanes, count, SLOPES + unknowns, groups), boxes, frames, links, norms, np.zeros(1, np.int64))


@compiled
def total(x: Lanes) -> float:
    """In pairs, which need not wait for each other."""
    even = (lane(x, 0) + lane(x, 4)) + (lane(x, 2) + lane(x, 6))
    return even + ((lane(x, 1) + lane(x, 5)) + (lane(x, 3) + lane(x, 7)))


@routine
def enclose_cell(cells: Cells, column: Relaxation, cell: int) -> None:
    """Everything else about it, from its box."""
    for k in range(column.parameters):
        column.work.box[k] = between(cells.boxes[cell, k, 0], cells.boxes[cell, k, 1])
    relax(column, INF, WITH_ERROR_SHARES)
    sizes = errors = fourths = splat(0.0)
    for group in range(len(column.forms)):
        form, level = column.forms[group], level_form(column.values[group])
        slopes = form.error < _SLOPING * level.error  # a plane may cross zero, which the range of a peak does not
        rounded = level.error + muladd(abs(level.centre) + level.error, summation_error(column), TINY)
        error = select(slopes, form.error, rounded)
        cells.forms[cell, CENTRE, group] = select(slopes, form.centre, level.centre)
        cells.forms[cell, ERROR, group] = error
        for k in range(column.parameters):
            cells.forms[cell, SLOPES + k, group] = select(slopes, column.slopes[group, k], 0.0)
        size = magnitude(column.values[group])
        sizes, errors = muladd(size, size, sizes), muladd(error, error, errors)
        fourths = muladd(size * size, size * size, fourths)
    blur = (total(errors) / (total(sizes) + TINY)) ** 0.5
    cells.norms[cell, SIZE], cells.norms[cell, BLUR] = total(sizes) ** 0.5, blur if blur < 1 else 1.0
    extent = total(sizes) * total(sizes) / (total(fourths) + TINY)
    cells.norms[cell, URGENCY] = cells.norms[cell, BLUR] * (extent if 1 < extent < INF else 1.0) ** _OF_THE_EXTENT
    axis, highest = -1, -1.0
    for k in range(column.parameters):
        cells.frames[cell, k, 0] = lane(column.frames[k].centre, 0)
        cells.frames[cell, k, 1] = lane(column.frames[k].spread, 0)
        if can_split(cells.boxes[cell, k, 0], cells.boxes[cell, k, 1]) and lane(column.error_share[k], 0) > highest:
            axis, highest = k, lane(column.error_share[k], 0)
    cells.links[cell, AXIS], cells.links[cell, CHILDREN] = axis, NO_CELL


@compiled
def _bisect(cells: Cells, column: Relaxation, root: int, cell: int, axis: int) -> float:
    """Into the next two places that are free. Returns the mean square of their errors."""
    first, span, squares = cells.used[0], cells.boxes[root, axis, 1] - cells.boxes[root, axis, 0], 0.0
    middle = cut_point(cells.boxes[cell, axis, 0], cells.boxes[cell, axis, 1], span)
    for child in range(first, first + 2):
        for k in range(column.parameters):
            cells.boxes[child, k, 0], cells.boxes[child, k, 1] = cells.boxes[cell, k, 0], cells.boxes[cell, k, 1]
        cells.boxes[child, axis, first + 1 - child] = middle
        enclose_cell(cells, column, child)
        squares += (cells.norms[child, SIZE] * cells.norms[child, BLUR]) ** 2
    cells.links[cell, AXIS], cells.links[cell, CHILDREN] = axis, first
    return squares / 2


@compiled
def _make_children(cells: Cells, column: Relaxation, root: int, cell: int) -> None:
    """Error shares mislead at a pole, as at a width of zero. So if their axis gains little, the others are tried."""
    proposed = best = cells.links[cell, AXIS]
    least = _bisect(cells, column, root, cell, proposed)
    if least > _LITTLE_GAIN * (cells.norms[cell, SIZE] * cells.norms[cell, BLUR]) ** 2:
        for axis in range(column.parameters):
            if axis != proposed and can_split(cells.boxes[cell, axis, 0], cells.boxes[cell, axis, 1]):
                squares = _bisect(cells, column, root, cell, axis)
                best, least = (axis, squares) if squares < least else (best, least)
        if best != cells.links[cell, AXIS]:
            _bisect(cells, column, root, cell, best)
    cells.used[0] += 2


@routine
def cover(cells: Cells, column: Relaxation, root: int, boxes: Floats3, covers: Ints2) -> None:
    """Fill each row of `covers` with cells that cover that box, or NO_CELL. The boxes must lie within the root.

    The most urgent cell gives way to those of its two children that the box needs.
    """
    for number in range(len(boxes)):
        for place in range(covers.shape[1]):
            covers[number, place] = NO_CELL if place else root
        count = 1
        while count < covers.shape[1]:
            worst, highest = 0, -1.0
            for place in range(count):
                if cells.norms[covers[number, place], URGENCY] > highest:
                    worst, highest = place, cells.norms[covers[number, place], URGENCY]
            cell = covers[number, worst]
            if cells.links[cell, CHILDREN] == NO_CELL:
                if cells.links[cell, AXIS] < 0 or cells.used[0] + 2 > len(cells.links):
                    break
                _make_children(cells, column, root, cell)
            axis, lower = cells.links[cell, AXIS], cells.links[cell, CHILDREN]
            middle = cells.boxes[lower, axis, 1]
            needs_upper = boxes[number, axis, 1] > middle
            covers[number, worst] = lower + 1 if needs_upper else lower
            if needs_upper and boxes[number, axis, 0] < middle:
                covers[number, count], count = lower, count + 1
