import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from roac.report.page import notebook_html, write_report
from roac.runtime import basin
from roac.runtime.words.wording import percent
from tests.report import runs

HOSTILE = "\"'></title></pre><script>document.title = 'ran'</script><img src=x>{{ 6*7 }}"
ACTIVE = {"script", "link", "iframe", "object", "embed", "form", "base", "a", "svg"}
CHROMIUM_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.data = html, [], ""
        self.feed(html)
        self.words = " ".join(self.data.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.data += " " * (tag in ("td", "th"))

    def handle_data(self, data):
        self.data += data

    def is_inert(self):
        sources = [attributes["src"] for _, attributes in self.tags if "src" in attributes]
        return (
            not ACTIVE & {tag for tag, _ in self.tags}
            and all(source.startswith("data:image/png;base64,") for source in sources)
            and not re.search(r"url\(|@import|href=", self.html)
        )


@pytest.fixture
def page_of(tmp_path):
    def written(run):
        write_report(run, tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return written


def hostile_run():
    text = f'state x in [-2, 2] # {HOSTILE}\nx\' = -x\nunknown d(x) {{}}\ndata "<b>.csv"'
    text = text.replace("-x", "-x + d")
    fields = {"assumptions": (HOSTILE,), "notes": (HOSTILE,), "advice": f"`{HOSTILE}`"}
    run = runs.stated(text, "1 - x^2", name="<img src=y>\udcff.roa", stopped=HOSTILE, **fields)
    stored = replace(run.outcome.model, overrides={HOSTILE: HOSTILE})
    return replace(run, outcome=replace(run.outcome, model=stored))


def test_a_certified_page_gives_the_claim_the_share_and_the_check(page_of):
    text = runs.DISC.replace("state x;", "state x in [-2, 2];")
    page = page_of(runs.stated(text, "0.25 - x^2 - y^2", volume=0.7854))
    assert "stays within the bounds and converges to the equilibrium" in page.words
    assert "Area of the region 0.7854" in page.words
    share = re.search(r"Share of the simulated basin ([\d.]+)%", page.words)
    assert float(share[1]) == pytest.approx(25, abs=2)
    assert "roac check certificate.json" in page.words
    assert '<span class="k">state</span>' in page.html
    assert page.is_inert()


def test_a_learned_page_gives_the_probability_assumptions_and_episodes(page_of):
    page = page_of(runs.learned(plant=""))
    assert "with probability at least 95%" in page.words
    assert "The norm of d is at most 1." in page.words
    assert "3 x = -0.2, y = 0 0 certified 0.5027" in page.words
    assert "too few data" in page.words
    assert "Share of the simulated basin" not in page.words


def test_a_share_that_takes_too_long_is_left_unmeasured(page_of, monkeypatch):
    monkeypatch.setattr(basin, "QUICK_WORK", 1)
    assert "simulated basin not measured" in page_of(runs.searched(runs.CUBIC)).words


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: runs.stated(runs.DISC, "1 - x^2 - y^2", status="estimated"), "Nothing is proved"),
        (lambda: runs.searched(runs.SADDLE), "Witness: eigenvalue of the Jacobian 2"),
        (lambda: runs.searched(runs.BAD_V), "The given V is not a Lyapunov function"),
        (
            lambda: runs.stated(runs.DISC, status="undecided", advice="raise `degree`"),
            "What to try: raise degree",
        ),
    ],
)
def test_nothing_weaker_is_called_certified(page_of, make, said):
    for page in (page_of(make()), Page(notebook_html(make()))):
        body = page.words.rpartition("cursor: pointer")[2]
        assert said in body
        assert "certified" not in body and "roac check" not in body


def test_hostile_names_comments_and_paths_stay_text(page_of):
    page, fragment = page_of(hostile_run()), Page(notebook_html(hostile_run()))
    assert page.is_inert() and fragment.is_inert()
    assert (page.words.count(HOSTILE), fragment.words.count(HOSTILE)) == (7, 3)
    assert '"<b>.csv"' in page.words and "<img src=y>" in fragment.words


def test_nearly_all_never_reads_as_all():
    assert list(map(percent, [0.99999, 1, 0.95, 2e-5, 0])) == [
        "99.9%",
        "100%",
        "95%",
        "0.002%",
        "0%",
    ]


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_chromium_shows_the_page_and_is_asked_for_nothing_else(tmp_path):
    path = tmp_path / "report.html"
    write_report(hostile_run(), path)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = ["chromium", *CHROMIUM_FLAGS, *["--no-sandbox"] * as_root, "--enable-logging=stderr"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    page = Page(shown.stdout)
    assert page.is_inert() and HOSTILE in page.words
    assert [tag for tag, _ in page.tags].count("img") == 1
    # The page's policy forbids every fetch and script, and the console reports each attempt.
    assert "Content Security Policy" not in shown.stderr
