"""A sweep's findings as CSV and as JSON."""

from __future__ import annotations

import csv
import io
import math
from typing import Any

from roac.codec import encode
from roac.dsl.model.source import printable
from roac.runtime.sweep.points import Findings, Point

FORMAT = 1
FIGURES = ("volume", "volume_error", "level", "shape_level", "probability")
CLAIM_KEYS = ("settling_set", "settling_bounds", "global")
COLUMNS = (
    "status",
    *FIGURES,
    "seconds",
    "stopped",
    "reason",
    "folder",
    "format",
    "settling_volume",
)


def point_folder(index: int) -> str:
    return f"points/{index + 1:04}"


def to_csv(findings: Findings) -> str:
    text, grid = io.StringIO(), findings.grid
    writer = csv.writer(text, lineterminator="\n")
    names = [f"param {name}" if name in COLUMNS else name for name in grid.names]
    writer.writerow(map(_cell, [*names, *COLUMNS]))
    for point in findings.points:
        row = {**_row(point), "format": FORMAT}
        writer.writerow(map(_cell, [*grid.numbers(point.index), *(row[key] for key in COLUMNS)]))
    return text.getvalue()


def to_json(findings: Findings) -> dict[str, Any]:
    grid = findings.grid
    points = [
        {
            "values": dict(zip(grid.names, grid.numbers(point.index), strict=True)),
            "settings": grid.settings(point.index),
            **_row(point),
            "region": list(point.run.outcome.region) if point.run else [],
            **{key: point.run and encode(point.run.outcome)[key] for key in CLAIM_KEYS},
            "assumptions": list(point.run.outcome.assumptions) if point.run else [],
        }
        for point in findings.points
    ]
    return {
        "format": FORMAT,
        "status": "stopped" if findings.stopped else "finished",
        "reason": findings.stopped,
        "parameters": list(grid.names),
        "points": points,
        "reused": findings.reused,
        "notes": list(findings.notes),
        "timings": {"total": findings.seconds},
    }


def _row(point: Point) -> dict[str, Any]:
    outcome = point.run and point.run.outcome
    return {
        "status": point.status,
        **{name: outcome and getattr(outcome, name) for name in FIGURES},
        "settling_volume": outcome and outcome.settling_volume,
        "seconds": outcome and round(outcome.timings.get("total", 0.0), 3),
        "stopped": outcome and outcome.stopped,
        "reason": point.reason,
        "folder": point_folder(point.index) if point.is_saved else None,
    }


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None or not math.isfinite(value) else str(value)
    # A spreadsheet runs text that starts with one of these as a formula.
    text = printable(value).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
