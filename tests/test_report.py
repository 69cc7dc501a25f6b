import importlib
import os
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from helpers import cli_json, paper, rate, strict_json, sweep, timeless

import fadeq

TITLE = '=1+1 <script>alert("x")</script> & $\\oops$'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append((self.tags[-1][0] if self.tags else "", data))

    def inside(self, tag):
        return [text for name, text in self.texts if name == tag and text.strip()]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    document = sweep({"code.k": [30, 36], "arrivals.packets_per_second": [50, 200]}, tau=3) | {"title": TITLE}
    return fadeq.campaign(document, store=tmp_path_factory.mktemp("report") / "results.db")


@pytest.mark.parametrize(
    ("suffix", "read", "title"), [("csv", pd.read_csv, "'" + TITLE), ("json", pd.read_json, TITLE)]
)
def test_pandas_reads_the_tables(suffix, read, title, done, tmp_path):
    table = read(fadeq.report(done.store, out=tmp_path / f"out.{suffix}").path)
    assert list(table["code.k"]) == [30, 30, 36, 36] and list(table["stable"]) == [True, False] * 2
    assert table["tail"][2] == pytest.approx(done.points[2].simulation.queue_tail[3].value, rel=1e-9)
    assert table["theory_tail"][2] == pytest.approx(done.points[2].analysis.queue_tail[3], rel=1e-9)
    assert list(table["tail"].isna()) == [False, True] * 2 and set(table["title"]) == {title}
    assert len(read(fadeq.report(done.store, out=tmp_path / f"long.{suffix}", every_tau=True).path)) == 2 * 31 + 2


def test_the_page_is_self_contained_and_a_title_stays_text(done, tmp_path):
    fadeq.report(done.store, out=tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert page.inside("h1") == page.inside("title") == [TITLE]
    assert [tag for tag, _ in page.tags].count("script") == 1
    links = [value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")]
    assert len(links) == 2 and all(link.startswith("data:image/") for link in links)
    assert "code.k = 36" in page.inside("code")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser_a_click_on_a_heading_sorts_the_table(done, tmp_path):
    path = tmp_path / "page.html"
    fadeq.report(done.store, out=path)
    click = "[...document.querySelectorAll('th')].find(th => th.textContent == 'load').click();"
    path.write_text(path.read_text("utf-8").replace("</body>", f"<script>{click * 2}</script></body>"), "utf-8")
    flags = "headless disable-gpu no-first-run disable-background-networking disable-component-update dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    page = Page(subprocess.run([*command, path.as_uri()], capture_output=True, check=True, timeout=100).stdout.decode())
    values = [attributes["data-value"] for tag, attributes in page.tags if tag == "td"]
    loads = [float(value) for value in values[page.inside("button").index("load") :: len(values) // 4]]
    assert loads == sorted((point.analysis.load for point in done.points), reverse=True)


def test_the_pages_instructions_rerun_the_campaign(done, tmp_path):
    fadeq.report(done.store, out=tmp_path / "page.html")
    command, text = Page((tmp_path / "page.html").read_text("utf-8")).inside("pre")
    (tmp_path / "campaign.toml").write_text(text, "utf-8")
    assert timeless(cli_json(*shlex.split(command)[1:], cwd=tmp_path))["points"] == timeless(done)["points"]


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [("out.xls", {}, "must end in"), ("no/out.csv", {}, "no folder"), ("out.csv", {"tau": 99}, "end before 99")],
)
def test_a_report_that_cannot_be_made_says_why(out, options, message, done, tmp_path):
    with pytest.raises(fadeq.InputError, match=message):
        fadeq.report(done.store, out=tmp_path / out, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("simulate", {"slots": 2e5, "seed": 1}),
        ("analyze", {}),
        ("optimize", {"tau": 4, "max_undetected": 1e-5, "n": 63}),
        ("validate", {"slots": 2e5, "seed": 1}),
        ("compare", {"slots": 2e5, "seed": 1}),
    ],
)
def test_plots_and_notebook_tables_of_stable_and_unstable_links(name, options, tmp_path):
    result, unstable = (getattr(fadeq, name)(paper(rate(packets)), **options) for packets in (50, 5000))
    axes = fadeq.plot(result, tmp_path / "plot.svg").axes[0]
    assert axes.get_yscale() == "log" and axes.get_ylabel().startswith("Pr(Q >") and axes.lines
    assert b"<svg" in (tmp_path / "plot.svg").read_bytes()
    assert fadeq.plot(unstable).axes[0].texts
    for shown in (result, unstable):
        page = Page(shown._repr_html_())
        assert page.inside("td") and any("mean error rate 0.0273" in text for text in page.inside("p"))


@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_a_plots_format(suffix, start, tmp_path):
    fadeq.plot(fadeq.analyze(paper()), tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_a_report_ranks_and_plots_by_any_metric_and_not_against_a_margin_that_follows(tmp_path):
    axes = {"code.k": [30, 36, 39], "code.margin": "smallest", "max_undetected": 1e-5}
    store = fadeq.campaign(sweep(axes, deadline="20ms"), store=tmp_path / "late.db").store
    for metric, heading, best in ((None, "Pr(delay > 20 ms)", 36), ("p_fail", "failure rate", 30)):
        fadeq.report(store, out=tmp_path / "page.html", metric=metric)
        page = Page((tmp_path / "page.html").read_text("utf-8"))
        assert [image["alt"] for tag, image in page.tags if tag == "img"] == [f"{heading} against code.k"]
        assert page.inside("code")[0] == f"code.k = {best}"
    rows = strict_json(
        Path(fadeq.report(store, out=tmp_path / "out.json", metric="mean_delay_seconds").path).read_text()
    )
    axes = importlib.import_module("fadeq.report.sweeps").sweep_plot(rows, "code.k", []).axes[0]
    assert axes.get_ylabel() == "mean delay (ms)" and list(axes.lines[0].get_ydata()) == [20, 20]
    assert all(row["value_low"] * 0.95 < row["theory_value"] < row["value_high"] * 1.05 for row in rows)


def test_a_page_plots_the_deadline_first_and_says_when_its_best_point_is_unstable(tmp_path):
    axes = {"run.deadline": ["10ms", "20ms", "40ms"], "arrivals.packets_per_second": [5000, 6000]}
    store = fadeq.campaign(sweep(axes), store=tmp_path / "late.db").store
    text = Path(fadeq.report(store, out=tmp_path / "page.html", metric="p_fail").path).read_text("utf-8")
    assert next(image["alt"] for tag, image in Page(text).tags if tag == "img").endswith("run.deadline")
    assert "Its queue is unstable. Other points whose intervals overlap" in " ".join(text.split())


def test_a_narrow_interval_keeps_its_ends_apart():
    row = {"value": 0.999823, "value_low": 0.999811, "value_high": 0.999834}
    assert importlib.import_module("fadeq.report.page")._interval(row, "value") == "0.99982 [0.99981, 0.99983]"


def test_the_legend_explains_an_arrow():
    legend = fadeq.plot(fadeq.simulate(paper(), slots=1e5, seed=1)).axes[0].get_legend()
    assert "upper bound" in [text.get_text() for text in legend.get_texts()]
