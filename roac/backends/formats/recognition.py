"""Tell an SDPA file from a model, whatever it is called. Importing this module costs nothing."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

SDPA_SUFFIXES = (".dat-s", ".dat", ".sdpa")
COMMENT = re.compile(r'["*#%=]')
SEPARATORS = str.maketrans("{}()[],;\N{MINUS SIGN}", "        -")
OPENING_BYTES = 2**20


def is_sdpa_file(path: Path) -> bool:
    """No statement of a model starts with a number, and an SDPA file's first two lines do."""
    if path.suffix.lower() in SDPA_SUFFIXES:
        return True
    with suppress(OSError, ValueError):  # whoever reads the file next reports these
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stream:
                lines = filter(None, map(str.split, data_lines(stream.read(OPENING_BYTES))))
            return [words[0].lstrip("+").isdecimal() for words in islice(lines, 2)] == [True] * 2
    return False


def data_lines(content: bytes) -> Iterator[str]:
    """Each line of an SDPA file, without its comment and punctuation."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for line in io.TextIOWrapper(io.BytesIO(content), "utf-16" if wide else "utf-8-sig", "replace"):
        yield COMMENT.split(line, maxsplit=1)[0].translate(SEPARATORS)
