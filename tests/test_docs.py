"""The manual's models parse, its commands run, and its links and file names lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import roac

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG_PAGES = ["tutorial", "paper", "design", "settling"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def run(folder, *command):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_models_parse_and_references_resolve(page):
    text = page.read_text("utf-8")
    assert all(map(roac.parse, blocks(page, "roa")))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for name in re.findall(r"`(\w+/[\w/]*(?:\.py|/))`", text):
        places = (ROOT / name, ROOT / "roac" / name)
        assert any(place.exists() for place in places) or page.name == "commands.md", name


@pytest.mark.parametrize(
    "name",
    ["learning", "exporting", *(pytest.param(name, marks=pytest.mark.slow) for name in LONG_PAGES)],
)
def test_the_commands_run(name, tmp_path):
    page = ROOT / "docs" / f"{name}.md"
    pattern = r"(?:Save this as|With this in) `(\w+\.roa)`.*?```roa\n(.*?)```"
    for file, model in re.findall(pattern, page.read_text("utf-8"), re.S):
        (tmp_path / file).write_text(model)
    scripts = blocks(page, "sh") if name == "tutorial" else blocks(page, "sh")[:1]
    commands = [
        shlex.split(line, comments=True) for script in scripts for line in script.splitlines()
    ]
    assert commands
    for program, *arguments in commands:
        if program != "roac" and not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        done = run(tmp_path, *([sys.executable, "-m"] * (program == "roac")), program, *arguments)
        assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_readmes_model_is_certified():
    [text] = blocks(ROOT / "README.md", "roa")
    assert roac.certify(roac.parse(text)).status == "certified"


def test_example_2_prints_the_papers_errors(tmp_path):
    printed = run(tmp_path, sys.executable, ROOT / "examples" / "paper2.py").stdout
    assert "degree 4: measured error 0.621; not analytic" in printed
    assert "degree 80: measured error 0.143; not analytic" in printed
