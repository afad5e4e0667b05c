"""Words for what a log leaves open, and for what is assumed of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from roac.data.columns import TIME
from roac.data.doubts import Doubt, Lag
from roac.data.log import Log
from roac.data.measuring import Route
from roac.dsl import open_rates
from roac.errors import InputError

NOTED_LAG, NOTED_SCALE = 0.02, 0.005  # of a step, and of the scale; less is allowed for in silence
DIFFERENCING = (
    "Rates were estimated over windows of three samples that share none; the errors of those "
    "estimates are taken as the noise, and the recorded states as exact."
)
INTEGRATING = (
    "The equations were integrated over windows that share no sample. The samples are taken to "
    "resolve the motion, so that each rule is off by less than it differs from a rougher one."
)
SIMULTANEOUS = (
    "Each column holds its value at the row's time, less any declared delay, except for lags that "
    "the known equations show."
)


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


def assumed_of(route: Route) -> Iterator[str]:
    log, file = route.log, route.log.table.path.name
    if route.column is None and not log.model.is_map:
        yield INTEGRATING if log.model.sensors else DIFFERENCING
        yield SIMULTANEOUS
    elif route.column is None and TIME not in log.columns:
        yield f"Within a run, each row of {file} is the step after the row before."
    if route.state in log.rates:
        yield from _of_overrides(log, route.state)


def _of_overrides(log: Log, state: str) -> Iterator[str]:
    """--set changes the system to certify, and the user may not mean the one measured."""
    with suppress(InputError):  # the file's own values need not make a model
        written = open_rates(replace(log.model, overrides={}), log.given)
        if written[log.model.state_names.index(state)] == log.rates[state]:
            return
    changed = [f"{n} = {v}" for n, v in log.model.overrides.items() if n not in log.given]
    yield (
        f"The measurements in {log.table.path.name} were taken with {', '.join(changed)}, as "
        "set for this run; if they were not, give the true values after `with` or in columns."
    )
