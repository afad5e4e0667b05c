"""An SDP as JSON, exactly, so that an export's map file can hold it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from roac.backends.ordering import MOST_VARIABLES, Integers, canonical
from roac.codec import decode
from roac.compiler.sos.sdp import Block, Floats, Sdp
from roac.errors import InputError

FORMAT = 1
_KINDS: dict[str, Any] = {"free": int, "blocks": tuple[Any, ...], "offset": float, "maximize": bool}


def sdp_to_json(sdp: Sdp) -> dict[str, Any]:
    matrix, costly = canonical(sdp.matrix), np.flatnonzero(sdp.objective)
    return {
        "format": FORMAT,
        "free": int(sdp.free),
        "blocks": [[block.name, int(block.order), bool(block.diagonal)] for block in sdp.blocks],
        "row_lengths": np.diff(matrix.indptr).tolist(),
        "columns": matrix.indices.tolist(),
        "values": matrix.data.tolist(),
        "rhs": sdp.rhs.tolist(),
        "objective_columns": costly.tolist(),
        "objective_values": sdp.objective[costly].tolist(),
        "offset": float(sdp.offset),
        "maximize": bool(sdp.maximize),
    }


def sdp_from_json(content: Any) -> Sdp:
    try:
        return _sdp(content)
    except InputError as error:
        raise InputError(f"the stored SDP is damaged: {error}; export it again") from None


def number_list(content: Any, name: str) -> Floats:
    if not isinstance(content, list) or not set(map(type, content)) <= {int, float}:
        raise InputError(f"'{name}' must be a list of numbers")
    try:
        return np.array(content, dtype=float)
    except OverflowError:
        raise InputError(f"'{name}' holds a number that is too large") from None


def _sdp(content: Any) -> Sdp:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"expected an object of format {FORMAT}")
    free, listed, offset, maximize = (decode(t, content.get(k), k) for k, t in _KINDS.items())
    blocks = tuple(map(_block, listed))
    width = free + sum(block.size for block in blocks)
    if free < 0 or width > MOST_VARIABLES:
        raise InputError(f"it must have from 0 to {MOST_VARIABLES:,} variables")

    values, rhs, costs = (
        number_list(content.get(key), key) for key in ("values", "rhs", "objective_values")
    )
    lengths = _indices(content, "row_lengths", len(rhs), len(values) + 1)
    if lengths.sum() != len(values):
        raise InputError("'row_lengths' must add up to the number of values")
    columns = _indices(content, "columns", len(values), width)
    matrix = sparse.csr_array((values, columns, np.append(0, lengths.cumsum())), (len(rhs), width))
    objective = np.zeros(width)
    objective[_indices(content, "objective_columns", len(costs), width)] = costs
    sdp = Sdp(free, blocks, matrix, rhs, objective, offset, maximize)
    if not sdp.is_finite():
        raise InputError("it holds infinite or undefined numbers")
    return sdp


def _block(content: Any) -> Block:
    kinds = list(map(type, content)) if isinstance(content, list) else None
    if kinds != [str, int, bool] or content[1] < 0:
        raise InputError("each block must be a name, an order and true or false")
    return Block(*content)


def _indices(content: dict[str, Any], key: str, count: int, bound: int) -> Integers:
    numbers = number_list(content.get(key), key)
    whole = (numbers >= 0) & (numbers < bound) & (numbers == np.floor(numbers))
    if len(numbers) != count or not whole.all():
        raise InputError(f"'{key}' must be {count} whole numbers from 0 to {bound - 1}")
    return numbers.astype(np.int64)
