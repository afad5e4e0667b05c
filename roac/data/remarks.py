"""Words for what a log leaves open, and for the rows of it that were not used."""

from __future__ import annotations

from collections.abc import Iterator

from roac.data.doubts import Doubt, Lag
from roac.data.drives import delays_of
from roac.data.log import Log
from roac.data.measuring import Route
from roac.data.rates import Agreement
from roac.dsl.model.system import Unknown

NOTED_LAG, NOTED_SCALE = 0.02, 0.005  # of a step, and of the scale; less is allowed for in silence
SUSPECT_UNITS = ("deg", "°", "ms", "us", "μs", "min", "rpm", "mm", "cm")


def about_timing(lag: Lag, is_map: bool) -> Iterator[Doubt]:
    others = " and ".join(f"'{name}'" for name in lag.others)
    source = f"in {lag.file}, the equation of '{lag.state}' shows that"
    is_late = lag.allowed > NOTED_LAG * lag.step  # which also changes the scale a little
    if lag.is_misscaled or (lag.allowed_scale > NOTED_SCALE and not is_late):
        yield Doubt(
            f"{source} it changes {lag.scale:.3g} times as fast as {others} would make it",
            "check the units of those columns and of the time, and any filter or delay in them",
            lag.is_misscaled,
        )
    if is_late:
        late, early = (f"'{lag.state}'", others)[:: 1 if lag.seconds > 0 else -1]
        name, size = lag.state if lag.seconds > 0 else lag.others[0], abs(lag.seconds)
        amount = f"{size:.2g} steps" if is_map else f"{size:.3g} ({size / lag.step:.2g} samples)"
        yield Doubt(
            f"{source} {late} is logged later than {early}, by {amount}",
            f"if that is its sensor's lag, add {size:.3g} to the `delay` in `sensor {name}`; if a "
            "column was made by differencing another, leave it out and declare the other's sensor",
        )


def about_signals(route: Route) -> Iterator[Doubt]:
    for name in route.ambiguous:
        yield Doubt(
            f"in {route.log.table.path.name}, '{name}' changes from row to row, and may have been "
            "held between samples or have varied smoothly",
            f"if it was held, declare `input {name}` and give its law in `control`; if not, sample "
            "faster or log the rate",
        )
    if route.column is None:
        yield from _about_inputs(route)


def _about_inputs(route: Route) -> Iterator[Doubt]:
    log, source = route.log, f"in {route.log.table.path.name}"
    for name, drive in log.drives.items():
        if name not in route.equation.names or not drive.off_on_average.any():
            continue
        sensor, lost = log.input_sensors[name], log.recorded.lost_shares > 0
        low, high = delays_of(sensor)
        if not (sensor.held or log.model.is_map):
            yield Doubt(
                f"{source}, '{name}' changes between rows in a way that the log does not show",
                "log every value that the input takes, or log faster",
            )
        if low < high:
            yield Doubt(
                f"{source}, '{name}' has a delay that is known only to within {high - low:g}",
                f"measure that delay, and narrow it in `sensor {name}`",
            )
        if lost.any():
            yield Doubt(
                f"{source}, rows are missing after line {log.table.lines[lost.argmax()]}"
                f"{_more(int(lost.sum()))}, in which '{name}' may have changed",
                "log every sample",
            )


def about_scale_of_rate(route: Route, agreement: Agreement) -> Doubt:
    return Doubt(
        f"in {agreement.file}, '{route.state}' changes {agreement.scale:.3g} times as fast as the "
        "column of its rate says",
        "check the units and the signs of those columns and of the time; if the rows are not one "
        "motion, leave the time out",
        True,
    )


def about_unused_rate(route: Route, agreement: Agreement) -> str:
    return (
        f"the column of {route.state}' was not used: it differs from the changes in "
        f"'{route.state}' by about {agreement.misfit:.2g} in step with the motion, as a rate does "
        "that is late, filtered or made by differencing"
    )


def about_short_runs(log: Log, unknown: Unknown) -> Doubt:
    return Doubt(
        f"in {log.table.path.name}, most runs are too short to tell '{unknown.name}' from a random "
        "force, since each one's first window serves only to foresee the next",
        "record longer runs",
    )


def about_lasting_errors(log: Log, unknown: Unknown, size: float) -> Doubt:
    return Doubt(
        f"in {log.table.path.name}, errors of about {size:.2g} in '{unknown.name}' last from one "
        "window to the next, as those of a slow force or of a model that does not fit do",
        "check the equation and its parameters, and whether the term depends on more states",
    )


def about_breaks(log: Log) -> Iterator[str]:
    lines = log.table.lines
    for name, rows in log.jumps.items():
        if rows.any():
            where = f"line {lines[rows.argmax()]}{_more(int(rows.sum()))}"
            yield f"'{name}' jumps at {where}; no window spans a jump"
    yield from about_unused_rows(log)


def about_unused_rows(log: Log) -> Iterator[str]:
    for name, rows in log.limits.items():
        if rows.any():
            first = log.table.lines[rows.argmax()]
            yield (
                f"'{name}' stays at its least or greatest value, as at a stop or a sensor's limit, "
                f"in {rows.sum()} rows from line {first} on; they were not used"
            )
    if count := int(log.is_early.sum()):
        yield f"a late input is unknown at a run's start, which leaves out {count} of the rows"


def about_columns(log: Log) -> Iterator[str]:
    for name, unit in log.table.units.items():
        if unit.lower().startswith(SUSPECT_UNITS):
            yield f"'{name.lstrip('#')}' is in {unit}; units are not converted"
    for name in log.settings:
        if name in log.columns:
            yield f"its column '{name}' was used, not the value after `with`"


def _more(count: int) -> str:
    return f" and {count - 1} more {'places' if count > 2 else 'place'}" * (count > 1)
