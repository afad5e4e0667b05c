"""What is assumed of a log, beyond what a certificate states. docs/guarantee.md lists it all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.data.columns import TIME
from roac.data.drives import delays_of
from roac.data.log import Log
from roac.data.measuring import Route
from roac.dsl.model.system import InputSensor, Unknown
from roac.dsl.parser import open_rates
from roac.errors import InputError

DIFFERENCING = (
    "Rates were estimated over windows of three samples that share none, and the recorded states "
    "are taken as exact."
)
INTEGRATING = "The equations were integrated over windows that share no sample."
RESOLVED = (
    "The samples resolve the motion, so that each rule is off by less than it differs from a "
    "rougher one."
)
SIMULTANEOUS = (
    "Each column holds its value at the row's time, less any declared delay, except for lags that "
    "the known equations show."
)
SAME_MOMENT = "The columns of each row are of the same moment, except for lags that a test shows."
SMALL_ERRORS = (
    "The sensors' errors are small enough to be followed to second order, and rounding errs "
    "independently whenever a reading changes its pace."
)


def of_route(route: Route) -> Iterator[str]:
    log, names = route.log, route.equation.names
    if route.column is None and not log.model.is_map:
        yield f"{INTEGRATING if log.model.sensors else DIFFERENCING} {RESOLVED}"
        yield SIMULTANEOUS
    elif route.column is not None:
        yield SAME_MOMENT
    elif TIME not in log.columns:
        yield f"Within a run, each row of {log.table.path.name} is the step after the row before."
    if route.column is None and any(rows.any() for rows in log.jumps.values()):
        yield "The jumps at which runs were cut are the sensors' faults, not the plant's doing."
    if any(log.gauges[c].width for name in route.names for c, _ in log.sources[name].parts):
        yield SMALL_ERRORS
    yield from (_of_input(route, s) for name, s in log.input_sensors.items() if name in names)
    for name in route.ambiguous:
        yield f"Between two rows of a log, {name} stays between its values in them."
    if route.state:
        yield (
            "The logs are of the system as the model gives it, but for the values in their columns "
            "and after `with`."
        )
        yield from _of_overrides(log, route.state)


def _of_input(route: Route, sensor: InputSensor) -> str:
    low, high = delays_of(sensor)
    acts = "acts at once"
    if high:
        acts = f"acts {low:g} later" if low == high else f"acts a fixed {low:g} to {high:g} later"
    if route.log.model.is_map or (route.column is not None and not high):
        return f"In the logs, {sensor.input} is known exactly, and {acts}."
    between = "is held from each row to the next"
    if not sensor.held:
        between = "stays between its values in each row and the next"
    return f"In the logs, {sensor.input} is known exactly, {between}, and {acts}."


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


def of_noise(route: Route, rows: Indices, is_pushed: bool) -> str:
    """`rows` are those of each measurement that is used."""
    log, subject = route.log, f"The noise of {route.unknown.name} stands for"
    if not is_pushed and log.model.is_map and route.state:
        return f"{subject} a random push or error at each step, independent of the state before it."
    if not is_pushed:
        return (
            f"{subject} an error of measurement that is independent of the state. A force that "
            "moved the system is no such error."
        )
    if route.column is not None:
        return f"{subject} random forces and errors in each row, independent of the rows before it."
    time = log.timeline.time
    span = float(np.median(time[rows[:, -1]] - time[rows[:, 0]]))
    return (
        f"{subject} random forces and errors, averaged over a window of about {span:.2g} in time, "
        "and independent of the windows before it."
    )


def of_varying_factor(route: Route, size: float) -> str:
    scaled = f" divided by {size:.4g}" if size > 1 else ""
    return (
        f"The factor of {route.unknown.name} varies, so its noise is that of the rate of "
        f"{route.state}{scaled}."
    )


def of_thinning(unknown: Unknown) -> str:
    return (
        f"Measurements of {unknown.name} with correlated errors were thinned; those that were kept "
        "are taken as independent."
    )
