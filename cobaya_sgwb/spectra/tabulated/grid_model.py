"""A grid of spectra as a model, whose parameters are its axes."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.files import existing_file
from cobaya_sgwb.base.options.signals import TableOptions
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform, median_of
from cobaya_sgwb.base.tables.cells import to_number
from cobaya_sgwb.base.tables.labels import without_factor
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.spectra.model import Model, Value
from cobaya_sgwb.spectra.symbols import symbol_for
from cobaya_sgwb.spectra.tabulated.axis import frequencies
from cobaya_sgwb.spectra.tabulated.columns import blocks_of, holds_omega
from cobaya_sgwb.spectra.tabulated.grid import Grid
from cobaya_sgwb.spectra.tabulated.model import check_band, check_coverage, tabulated
from cobaya_sgwb.spectra.tabulated.quantities import Reading

_FEWEST_ON_ONE_AXIS = 4
"""Fewer spectra under one column are more likely a few benchmarks than a family."""
_COUNTER = re.compile(r"|id|index|bp|benchmark|model|point|number|run|t|time|step|.*[ _](id|index)")
_ZERO = -300.0
"""The log10 that stands for h²Ω = 0."""
_LOUDEST = 1e-3


def spectra_in(options: TableOptions, with_priors: Collection[str]) -> Model:
    """The file's grid, if it holds one and no spectrum is picked. Otherwise its one spectrum."""
    if Grid.is_hdf5(path := existing_file(options.table)):
        return _of_hdf5(Grid.of_hdf5(path), options)
    table = read_table(path)
    if options.pick is None and table.has_header and (f := table.axis_column()):
        others = [c for c in table.without_index() if c is not f and len(c.values) == len(f.values)]
        if blocks_of(f, others) and (grid := _grid_in(table, f, others, options, with_priors)):
            return grid
    return tabulated(options, read=table)


def _grid_in(
    table: Table,
    f: Column,
    others: list[Column],
    options: TableOptions,
    with_priors: Collection[str],
) -> Model | None:
    """For a table of several spectra. None if they are no family."""
    wanted = None if options.column is None else table.named(options.column, others)
    axes = _axes_among(table, [c for c in others if c is not wanted], f)
    if not _is_a_family(axes, with_priors):
        return None
    rest = [c for c in others if all(c is not axis for axis in axes)]
    return _of_table(Reading(table, options), axes, f, wanted or _spectrum_among(table, rest))


def _axes_among(table: Table, columns: list[Column], f: Column) -> list[Column]:
    """The columns with the fewest values that tell whole spectra apart, in the table's order.

    One that follows from the others, such as a counter or a derived quantity, is no axis.
    """

    def labels_of(chosen: list[Column]) -> Array:
        labels = np.zeros(len(f.values), dtype=int)
        for column in chosen:
            places = np.unique(column.values, return_inverse=True)[1]
            labels = np.unique(labels * len(labels) + places, return_inverse=True)[1]
        return labels

    def rank(column: Column) -> tuple[int, bool]:
        return len(np.unique(column.values)), bool(_COUNTER.fullmatch(column.key))

    axes: list[Column] = []
    for column in sorted((c for c in columns if _is_numeric(table, c)), key=rank):
        finer = labels_of([*axes, column])
        # A spectrum with a symmetric peak repeats its values too, but only in pairs.
        is_finer = finer.max() > labels_of(axes).max() and np.bincount(finer).min() > 2
        if is_finer and _overlap(finer, f.values.real):
            axes.append(column)
    for column in [*axes]:
        if labels_of(rest := [c for c in axes if c is not column]).max() == labels_of(axes).max():
            axes = rest
    return sorted(axes, key=table.place)


def _is_numeric(table: Table, column: Column) -> bool:
    """Whether it could be an axis. One that could but for a few cells is refused."""
    is_finite = np.isfinite(column.values)
    is_axis = 0 < len(np.unique(column.values[is_finite])) < is_finite.sum() / 4
    if is_axis and column.problem and to_number(column.cells[is_finite.argmin()]) is not None:
        raise InputError(column.problem)  # a comma that could be of either kind
    if is_axis and np.ptp(column.values[is_finite]) and 0.9 < is_finite.mean() < 1:
        raise InputError(
            f"{table.where(int(is_finite.argmin()))}: {table.mention(column)} has no number. Give "
            "one, or choose one spectrum with --pick N."
        )
    return not column.problem and bool(is_finite.all())


def _overlap(labels: Array, f: Array) -> bool:
    """Whether some frequencies lie within the range of every group of rows."""
    low, high = np.full(labels.max() + 1, np.inf), np.full(labels.max() + 1, -np.inf)
    np.minimum.at(low, labels, f)
    np.maximum.at(high, labels, f)
    return bool(low.max() < high.min())


def _is_a_family(axes: list[Column], with_priors: Collection[str]) -> bool:
    if len(axes) == 1 and _name_of(axes[0]) not in with_priors:
        is_short = len(np.unique(axes[0].values)) < _FEWEST_ON_ONE_AXIS
        return not (is_short or _COUNTER.fullmatch(axes[0].key))
    return bool(axes) and all(map(_name_of, axes))


def _spectrum_among(table: Table, columns: list[Column]) -> Column:
    varying = [c for c in columns if len(np.unique(c.values)) > 1]
    named = [c for c in varying if holds_omega(c) or c.key == "spectrum"]
    if len(found := named or varying) != 1:
        if not found:
            raise InputError(f"{table.path} has {table.describe()}. Add one of h²Ω.")
        names = ", ".join(map(table.mention, found[:6]))
        raise InputError(
            f"{table.path}: the grid's spectra may be in {names}. Choose with --column."
        )
    return found[0]


def _name_of(column: Column) -> str:
    """Its header without the unit, as a name that Python and Cobaya take."""
    bare = re.sub(r"\[.*\]$", "", without_factor(column.name)).replace("/", "_over_")
    name = re.sub(r"[\W_]+", "_", re.sub(r"\*(?=\W*$)", "_star", bare)).strip("_")
    return f"p_{name}" if name[:1].isdigit() else name


def _of_table(reading: Reading, axes: list[Column], f_column: Column, column: Column) -> Model:
    f, unit_is_stated = frequencies(reading, f_column)
    if f.min() <= 0:
        raise InputError(f"{reading.table.where(int(f.argmin()))}: f is 0. Remove such rows.")
    log_f, log_omega = np.log10(f), np.log10(np.maximum(reading.omegas(column, f), 10**_ZERO))
    nodes, places = zip(*(np.unique(_scaled(c), return_inverse=True) for c in axes), strict=True)
    shape, names = tuple(map(len, nodes)), [*map(_name_of, axes)]
    if len(set(names)) < len(names):
        raise InputError(f"{reading.table.path} has two axes of one name. Rename one.")
    present = set(zip(*(place.tolist() for place in places), strict=True))
    if len(present) < prod(shape):
        lacking = next(node for node in product(*map(range, shape)) if node not in present)
        point = ", ".join(f"{n} = {x[i]:g}" for n, x, i in zip(names, nodes, lacking, strict=True))
        raise InputError(
            f"{reading.table.path} is not a full grid: it has no spectrum at {point}. Add every "
            "combination of the values, or choose one spectrum with --pick N."
        )
    spectrum = np.asarray(np.ravel_multi_index(places, shape))
    order = np.lexsort([log_f, spectrum])
    if (is_repeat := (np.diff(spectrum[order]) == 0) & (np.diff(log_f[order]) == 0)).any():
        raise InputError(
            f"{reading.table.where(order[is_repeat.argmax() + 1])}: these parameters and this "
            "frequency are repeated. Keep one row, or choose one spectrum with --pick N."
        )
    blocks = np.split(order, np.flatnonzero(np.diff(spectrum[order])) + 1)
    common = _common_frequencies(reading, [log_f[rows] for rows in blocks])
    values = np.array([np.interp(common, log_f[rows], log_omega[rows]) for rows in blocks])
    used = [*axes, f_column, column]
    if unused := [c.name for c in reading.table.columns if all(c is not one for one in used)]:
        reading.notes.append(f"not used: {', '.join(filter(None, unused)) or 'the first column'}")
    check_coverage(reading, 10**common, unit_is_stated)
    grid = Grid(
        reading.table.path, dict(zip(names, nodes, strict=True)), common, values.reshape(*shape, -1)
    )
    units = [unit.text if (unit := c.label.unit) and c.label.is_explicit else "" for c in axes]
    return _model(grid, units, reading)


def _scaled(axis: Column) -> Array:
    """With its header's factor. A logarithm stays one, and a unit becomes the parameter's."""
    return axis.values.real * (1 if axis.label.logarithm else axis.label.factor)


def _common_frequencies(reading: Reading, spectra: list[Array]) -> Array:
    """As log10 f. They are the spectra's own, unless those differ."""
    if all(np.array_equal(one, spectra[0]) for one in spectra):
        return spectra[0]
    low, high = max(one[0] for one in spectra), min(one[-1] for one in spectra)
    per_decade = 4 * max(len(one) / np.ptp(one) for one in spectra)
    reading.notes.append("the spectra have different frequencies, so only their common range")
    return np.log10(log_grid(10**low, 10**high, per_decade=int(np.clip(per_decade, 20, 500))))


def _of_hdf5(grid: Grid, options: TableOptions) -> Model:
    """Its layout has no units. NANOGrav's files hold log10 of both f and h²Ω."""
    if given := sorted(options.model_fields_set - {"table"}):
        raise InputError(f"{given[0]} is not for a grid in PTArcade's layout. Drop it.")
    reading = Reading(Table(grid.path, []), options)
    if np.isnan(grid.values).any() or np.isposinf(grid.values).any():
        raise InputError(f"{grid.path} has spectra that are not finite. Mend the file.")
    f_is_log, is_log = grid.f[0] <= 0, bool(grid.values.min() < 0)
    reading.notes.append("f as log10 of Hz" if f_is_log else "f in Hz")
    reading.notes.append("spectrum as log10 h²Ω" if is_log else "spectrum as h²Ω")
    values = grid.values.clip(_ZERO) if is_log else np.log10(grid.values.clip(10**_ZERO))
    if values.max() > np.log10(_LOUDEST):
        reading.warnings.append(
            f"{grid.path.name} reaches h²Ω = {10 ** values.max():.2g}, so it may be a shape "
            "without its amplitude. If a model file belongs to it, give that file as the signal."
        )
    grid = replace(grid, f=grid.f if f_is_log else np.log10(grid.f), values=values)
    check_coverage(reading, 10**grid.f, True)
    return _model(grid, [""] * len(grid.axes), reading)


def _is_geometric(nodes: Array) -> bool:
    """Whether the nodes are more evenly spaced in their logarithm."""

    def unevenness(x: Array) -> float:
        return float(np.std(np.diff(x)) / np.mean(np.diff(x)))

    if nodes[0] <= 0 or nodes[-1] < 5 * nodes[0]:
        return False
    return (
        nodes[-1] >= 100 * nodes[0]
        if len(nodes) == 2
        else unevenness(np.log(nodes)) < unevenness(nodes)
    )


def _model(grid: Grid, units: list[str], reading: Reading) -> Model:
    """`grid` holds log10 h²Ω against log10 f."""
    parameters = []
    for (name, nodes), unit in zip(grid.axes.items(), units, strict=True):
        ends = float(f"{nodes[0]:.12g}"), float(f"{nodes[-1]:.12g}")
        prior = LogUniform(*ends) if _is_geometric(nodes) else Uniform(*ends)
        parameters.append(
            Parameter(name, median_of(prior), prior, symbol_for(name), "", unit, ends)
        )
    logs = [p.name for p in parameters if isinstance(p.prior, LogUniform)]
    grid = replace(grid, axes={n: np.log(x) if n in logs else x for n, x in grid.axes.items()})
    valid_hz = float(10 ** grid.f[0]), float(10 ** grid.f[-1])

    def formula(f: Array, /, **values: Value) -> Array:
        check_band(grid.path, valid_hz, f)
        is_covered = (f >= valid_hz[0] * (1 - 1e-12)) & (f <= valid_hz[1] * (1 + 1e-12))
        places = {name: np.log(x) if name in logs else x for name, x in values.items()}
        log_omega = grid(np.log10(f).clip(grid.f[0], grid.f[-1]), **places)
        return np.where(log_omega > _ZERO + 1, 10**log_omega, 0) * is_covered

    axes = ", ".join(f"{p.name} ({len(grid.axes[p.name])} values)" for p in parameters)
    warn_all(reading.warnings)
    return Model(
        grid.path.name.partition(".")[0] or "grid",
        formula,
        tuple(parameters),
        definition=reading.options.model_dump(exclude_defaults=True)
        | {"table": str(grid.path.resolve())},
        notes=(
            f"{reading.table.sentence(f'a grid in {axes}', *reading.notes)} The default of each "
            "parameter is the middle of its axis.",
        ),
        warnings=tuple(reading.warnings),
        valid_hz=valid_hz,
    )
