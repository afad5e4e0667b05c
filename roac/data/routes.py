"""Which of a log's columns give an unknown term: its own, or else a rate, or else time."""

from __future__ import annotations

from collections.abc import Collection

from roac.data.equations import MOST_UNTOLD, Equation, is_linear
from roac.data.log import Log
from roac.data.measuring import Route
from roac.data.sources import sources_of
from roac.dsl.model.expressions import Name, Sum, names_in
from roac.dsl.model.system import Unknown


class Unmeasured(Exception):
    """Why a table says nothing of one term."""


def route_to(log: Log, unknown: Unknown, by_time: bool = False) -> Route:
    """With `by_time`, columns of the term and of rates are passed over."""
    name = unknown.name
    for missing in (each for each in unknown.inputs if each not in log.sources):
        if hint := _hint_of_time(log, missing):
            raise Unmeasured(hint)
        raise Unmeasured(f"there is no column for its input '{missing}'{_hint(log, missing)}")
    if name in log.columns and set(unknown.inputs) <= log.columns.keys() and not by_time:
        route = Route(log, unknown, Equation(Name(name), name), "", log.columns[name])
    else:
        route = _by_equation(log, unknown, by_time)
    for sensor in log.input_sensors.values():
        if sensor.delay and sensor.input in route.equation.names and not log.has_time:
            raise Unmeasured(f"'{sensor.input}' has a delay, so it needs a column 'time'")
    for state in route.names:
        for column, _ in log.sources[state].parts:
            _require_usable_delay(route, column)
    return route


def _by_equation(log: Log, unknown: Unknown, by_time: bool) -> Route:
    """A measured rate is better than an estimated one, if it then passes its test."""
    unknowns, name, usable = {term.name for term in log.model.unknowns}, unknown.name, []
    obstacle = "no equation has it as its only unknown term, so it needs a column"
    for state, rate in log.rates.items():
        if names_in(rate) & unknowns != {name}:
            continue
        equation, key = Equation(rate, name), f"{state}+" if log.model.is_map else f"{state}'"
        is_logged = set(unknown.inputs) <= log.columns.keys() and not log.lacking(rate, log.columns)
        if missing := log.lacking(rate, log.sources) or _not_allowed_for(equation, log.ranges):
            obstacle = f"the equation of '{state}' needs '{missing[0]}'; add a column for it"
            obstacle = _hint_of_time(log, missing[0]) or obstacle + _hint(log, missing[0])
        elif len(equation.signs) > MOST_UNTOLD:
            obstacle = f"the equation of '{state}' has more than {MOST_UNTOLD} signs"
        elif key in log.columns and is_logged and not by_time:
            if log.model.is_map:
                equation = Equation(Sum((rate, Name(state))), name)
            if not equation.names & (log.rates.keys() - log.columns.keys()):
                return Route(log, unknown, equation, state, log.columns[key])
            obstacle = f"it needs a column '{state}' beside '{key}'"
        elif log.has_time and state in log.sources:
            usable.append(Route(log, unknown, equation, state, None))
        elif log.model.is_map:
            obstacle = f"it needs a column '{name}' or '{state}'"
        else:
            obstacle = (
                f"it needs a column '{name}', or {state}' (also spelt 'd{state}'), "
                f"or both 'time' and '{state}'{_hint(log, state)}"
            )
    if not usable:
        raise Unmeasured(obstacle)
    return usable[0]


def _not_allowed_for(equation: Equation, disturbances: Collection[str]) -> list[str]:
    """One that was not logged is taken at its limits, which needs the equation to be affine."""
    used = [name for name in disturbances if name in equation.names]
    return used[MOST_UNTOLD:] or [name for name in used if not is_linear(equation.rate, [name])]


def _hint_of_time(log: Log, name: str) -> str:
    """If it is the time that is missing, for a state that the columns would otherwise give."""
    if log.has_time or name not in sources_of(log.rates, log.columns, log.constants):
        return ""
    return f"there is no column 'time' (or 't'), with which '{name}' could be worked out"


def _hint(log: Log, name: str) -> str:
    if any(each.name == name for each in log.model.inputs):
        return f", or `with {name} = 0` after the file's name if it was off"
    found = sources_of(log.rates, log.columns, log.constants).get(name)
    if not (found and found.parent and log.has_time) or log.model.sensors:
        return ""
    column, _ = next(iter(found.parts))
    return f" (with a `sensor {column}` block, roac works '{name}' out from '{column}')"


def _require_usable_delay(route: Route, column: str) -> None:
    log, delay = route.log, route.log.gauges[column].delay
    if delay and not log.has_time:
        raise Unmeasured(f"'{column}' has a delay, so it needs a column 'time'")
    if log.model.is_map and (delay != round(delay) or (delay and route.column is not None)):
        raise Unmeasured(
            f"in a map, the delay of '{column}' must be whole steps, in a log of the states alone"
        )
