"""Frozen dataclasses to and from JSON values, with errors that name the offending key."""

from __future__ import annotations

import dataclasses
import re
import reprlib
import types
import typing
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

from roac.errors import InputError

T = TypeVar("T")

# Bounded, so that reading a number cannot take long.
RATIONAL = re.compile(r"-?\d{1,2000}(/[1-9]\d{0,2000}|(\.\d{1,2000})?([eE][-+]?\d{1,3})?)", re.A)


def encode(value: Any) -> Any:
    """Fractions become strings, so that no JSON reader rounds them."""
    if dataclasses.is_dataclass(value):
        return {_key(f): encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    return str(value) if isinstance(value, Fraction) else value


def _key(field: dataclasses.Field[Any]) -> str:
    """A field may name its own key, for one that Python keeps as a word of its own."""
    return str(field.metadata.get("key", field.name))


def decode(kind: type[T], value: Any, where: str) -> T:
    """Build a `kind` from a JSON value. `where` names that value in errors."""
    return typing.cast(T, _decode(kind, value, where))


def require_format(content: dict[str, Any], newest: int, where: str) -> None:
    version = content.get("format")
    if type(version) is not int or version < 1:
        raise InputError(f"{where}: 'format' is missing or is not a version number")
    if version > newest:
        raise InputError(f"{where}: format {version} is newer than this roac reads; upgrade roac")


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _decode(kind: Any, value: Any, where: str) -> Any:
    if kind is Any or (kind in (int, str, bool) and type(value) is kind):
        return value
    if kind is float and type(value) in (int, float) and abs(value) < 1e308:
        return float(value)
    if kind is Fraction and isinstance(value, str) and RATIONAL.fullmatch(value):
        return Fraction(value)
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _decode(inner[0], value, where)
    if origin is tuple and isinstance(value, list):
        if inner[0] is int and all(type(item) is int for item in value):
            return tuple(value)
        return tuple(_decode(inner[0], item, f"{where}[{i}]") for i, item in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: _decode(inner[1], v, f"{where}.{key[:80]}") for key, v in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return _decode_record(kind, value, where)
    names = {int: "an integer", float: "a finite number", str: "a string", bool: "true or false"}
    names |= {Fraction: 'a rational number in a string, such as "3/4"', tuple: "a list"}
    shown = reprlib.repr(value)[:40]
    raise InputError(f"{where}: expected {names.get(origin or kind, 'an object')}, not {shown}")


def _decode_record(kind: type, value: dict[str, Any], where: str) -> Any:
    found = {}
    for field in dataclasses.fields(kind):
        if (key := _key(field)) in value:
            found[field.name] = _decode(_hints(kind)[field.name], value[key], f"{where}.{key}")
        elif field.default is field.default_factory:  # both are MISSING: the key is required
            raise InputError(f"{where}: the key '{key}' is missing")
    try:
        return kind(**found)
    except InputError as error:  # a record may check its own shape
        raise InputError(f"{where}: {error}") from None
