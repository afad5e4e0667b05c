"""A designed loop as a model file that needs no `--set`, and finds its logs from where it lies."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from roac.data.columns import Columns
from roac.dsl.model.system import Model
from roac.dsl.parser import load, parse
from roac.dsl.rewriting import with_data, with_overrides_written
from roac.errors import InputError
from roac.files import atomic_writer


def standalone(model: Model, logs: Sequence[Path | Columns] = ()) -> Model:
    """With its settings and the files among `logs` written into its text."""
    name, folder = model.source.name, model.folder.resolve()
    files = [log for log in logs if isinstance(log, Path)]
    text = with_data(parse(with_overrides_written(model), name, folder=folder), folder, files)
    if len(files) < len(logs):
        text += "\n# The design also used measurements that were passed as arrays\n"
    return parse(text, name, folder=folder)


def write(path: Path, model: Model) -> None:
    """`model` is `standalone`."""
    with atomic_writer(path) as stream:
        stream.write(with_data(model, path.parent))


def read(path: Path, model: Model) -> Model | None:
    """The file's model, if it is still `model` with perhaps other paths."""
    with suppress(InputError):
        found = load(path)
        if replace(found, data=()) == replace(model, data=()):
            return replace(found, folder=path.parent.resolve())
    return None


def follow_move(path: Path, before: Path) -> None:
    """Mends the paths of a file that has come from the folder `before`."""
    with suppress(InputError):  # there is none, or it was edited and is best left alone
        if (model := load(path)).data:
            write(path, replace(model, folder=before))
