"""A run as HTML: one page that needs nothing else, or a fragment for a notebook."""

from __future__ import annotations

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter

from roac.dsl.highlight import RoaLexer
from roac.dsl.model.source import printable
from roac.dsl.printing import format_state
from roac.files import atomic_writer
from roac.report import statements
from roac.report.output import rendered
from roac.report.scene import Scene
from roac.runtime import basin
from roac.runtime.method import numerics
from roac.runtime.outcome import Run
from roac.runtime.words.wording import percent, size_word

PYGMENTS_STYLE = "default"


def _showable(value: Any) -> Any:
    """A file's name can hold control characters, and surrogates that UTF-8 cannot encode."""
    return printable(value) if type(value) is str else value


def _with_code(words: str) -> Markup:
    """Messages put what the user should type between backticks."""
    parts = printable(words).split("`")
    forms = Markup("{}"), Markup("<code>{}</code>")
    return Markup().join(forms[k % 2].format(part) for k, part in enumerate(parts))


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("roac.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_showable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"code": _with_code, "percent": percent}
    return environment


def _summary(run: Run) -> dict[str, Any]:
    return {
        "outcome": run.outcome,
        "headline": statements.headline(run),
        "claim": statements.claim(run),
        "advice": statements.advice(run),
        "figures": list(statements.figures(run)),
    }


def _share_rows(scene: Scene) -> list[statements.Row]:
    if not scene.region or not basin.has_share(scene.run):
        return []
    words = "not measured: the simulation would take too long"
    if found := basin.reported_share(scene.run):
        words = percent(found.share)
        if found.at_most:
            words = f"at most {words}; the basin may go on beyond the simulation"
    return [(scene.simulated("Share of the simulated basin"), words)]


def _images(scene: Scene) -> list[tuple[Any, str]]:
    from roac.report.pictures import figure_of, pictures_of  # a notebook needs no matplotlib

    return [
        (picture, base64.b64encode(rendered(figure_of([picture]), "png")).decode())
        for picture in pictures_of(scene)
    ]


def _highlighted(source: str) -> Markup:
    lines = "\n".join(printable(line.expandtabs(4)) for line in source.splitlines())
    return Markup(highlight(lines, RoaLexer(), HtmlFormatter(cssclass="model")))


def write_report(run: Run, path: Path | str) -> None:
    with numerics():
        scene = Scene(run)
        summary, images = _summary(run), _images(scene)
        summary["figures"] += _share_rows(scene)
    template = _templates().get_template("report.html.j2")
    page = template.render(
        **summary,
        images=images,
        size_word=size_word(len(scene.names)),
        starts=[format_state(scene.names, start) for start in scene.starts],
        model=_highlighted(run.model.source.text),
        model_style=Markup(HtmlFormatter(style=PYGMENTS_STYLE).get_style_defs(".model")),
    )
    with atomic_writer(Path(path)) as stream:
        stream.write(page)


def notebook_html(run: Run) -> str:
    """Words and numbers only, so that showing a result costs no simulation."""
    return _templates().get_template("notebook.html.j2").render(_summary(run))
