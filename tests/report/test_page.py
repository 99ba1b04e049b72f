"""The report as a reader meets it, in a browser."""

import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import lakeproc
from lakeproc import storage
from lakeproc.cli import commands
from lakeproc.report.figures import FIGURES

MARKUP = """</script><!--<script><img src=http://127.0.0.1:9/x onerror=alert(1)> $x^$ "it's" &amp;"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory, study):
    """The demo command, in a folder that already holds simulated files and their lake, as after an earlier demo."""
    folder = tmp_path_factory.mktemp("demo") / "demo"
    shutil.copytree(study.folder, folder, copy_function=os.link)
    (folder / ".lakeproc-demo").touch()
    result = CliRunner().invoke(commands, ["demo", str(folder), "--workers", "1"], catch_exceptions=False)
    return folder, result.stdout


def drawn_misfit(page):
    """RMS distance of the open event's dots from its curve, in decades as the axis marks them."""
    dots, curve, decades = page.evaluate("""() => [
        [...document.querySelectorAll('#event circle')].map(dot => [dot.cx.baseVal.value, dot.cy.baseVal.value]),
        [...document.querySelector('#event polyline').points].map(point => [point.x, point.y]),
        [...document.querySelectorAll('#event .tick-y')].map(label => Number(label.getAttribute('y'))),
    ]""")
    (x, y), decade = np.transpose(dots), decades[0] - decades[1]
    return np.sqrt(np.mean((y - np.interp(x, *np.transpose(curve))) ** 2)) / decade


def test_the_demo_names_its_report_which_has_every_figure_as_png_and_pdf(demo):
    folder, printed = demo
    assert printed.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    for name in FIGURES.keys() - {"comparison"}:
        assert (folder / f"report-figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"report-figures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_table_sorts_and_searches_and_an_event_opens(demo, open_report):
    folder, _ = demo
    fits = lakeproc.query(folder / "lake", "FROM source_parameters ORDER BY corner_hz").to_pylist()
    seen = open_report(folder / "report.html")
    assert seen.page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 12
    seen.sort_by("Corner")
    assert seen.column("Event")[:5] == [fit["event_id"] for fit in fits[:5]]
    assert seen.open_row(2) == f"Event {fits[2]['event_id']}"
    assert f"{fits[2]['stress_drop_mpa']:.3g} MPa" in seen.page.inner_text("#event dl")
    assert seen.page.locator("#event circle").count() == 36
    assert drawn_misfit(seen.page) == pytest.approx(fits[2]["misfit"], rel=0.1)
    seen.page.keyboard.press("ArrowDown")
    assert seen.page.inner_text("#event h3") == f"Event {fits[3]['event_id']}"
    assert float(seen.sort_by("Corner")[0]) == pytest.approx(fits[-1]["corner_hz"], rel=0.01)
    seen.page.fill("#search", "resolved")
    seen.page.click("#next")
    assert seen.page.inner_text("#count") == f"21–40 of {sum(fit['resolved'] for fit in fits)}"
    assert seen.errors == seen.requests == []


def test_100_000_events_make_a_small_report_in_which_markup_stays_text(derive, tmp_path, open_report):
    """The study's events, copied under long ids. The largest is named in markup, as are both runs and a setting."""
    largest = "(SELECT arg_max(event_id, mw) FROM source_parameters)"
    quoted = MARKUP.replace("'", "''")
    name = f"if(copy = 0 AND event_id = {largest}, '{quoted}', 'smi:network/event/' || md5(event_id || copy))"
    copied = f"SELECT * EXCLUDE (copy) REPLACE ({name} AS event_id) FROM {{}}, range(145) AS copies (copy)"
    whole = {table: f"FROM {table}" for table in ("subsets", "corrections", "decomposition", "calibration")}
    derive(str(tmp_path), "other" + MARKUP, source_parameters=copied.format("source_parameters") + " WHERE copy < 2")
    lake = derive(
        str(tmp_path),
        MARKUP,
        {"subsets": {"neighbours": 300, "sql": MARKUP}},
        subset_fits=copied.format("(SELECT DISTINCT ON (event_id) * FROM subset_fits)"),
        **{table: copied.format(table) for table in ("source_parameters", "event_terms")},
        **whole,
    )
    count = lake.query("SELECT count(*) FROM source_parameters")[0][0].as_py()
    report = Path(lakeproc.write_report(lake, tmp_path / "out", compare="other" + MARKUP))
    assert count >= 100_000 and report.stat().st_size < 15e6
    seen = open_report(report)
    assert f"a sample of 15,000 of the {count:,} fitted events" in seen.page.inner_text(".sampling")
    seen.page.fill("#search", "onerror")
    assert seen.column("Event") == [MARKUP]
    assert seen.open_row(0) == f"Event {MARKUP}"
    assert shlex.split(seen.page.text_content("#event code"))[-3:] == [MARKUP, "--event", MARKUP]
    assert seen.page.text_content("#comparison h2") == f"Comparison with other{MARKUP}"
    assert seen.page.locator("#figure-comparison").count() == 1
    changed = seen.page.locator("#comparison .changed td").all_text_contents()
    assert changed == ["subsets.sql", json.dumps(MARKUP), "not set"]
    assert seen.errors == seen.requests == []


def test_a_run_of_one_rejected_event_says_why(derive, tmp_path, open_report, monkeypatch, sketched):
    rejection = """SELECT event_id, time, NULL::VARCHAR AS record, 'correction' AS stage,
        'no correction spectrum' AS reason, '1 event is too few' AS detail FROM events WHERE event_id = 'ev00007'"""
    derive(str(tmp_path / "lake"), "../one", events="FROM events WHERE event_id = 'ev00007'", rejections=rejection)
    monkeypatch.chdir(tmp_path)
    printed = CliRunner().invoke(commands, ["report", "lake"], catch_exceptions=False).stdout
    assert printed == f"{tmp_path}/report-.._one.html\n"
    seen = open_report(Path(printed.strip()))
    assert "No event was fitted. The commonest reason is: no correction spectrum" in seen.page.inner_text("header")
    assert seen.open_row(0) == "Event ev00007"
    assert "1 event is too few" in seen.page.inner_text("#event dl")
    assert seen.errors == seen.requests == []


def test_a_detection_in_a_remote_lake_is_drawn_with_its_analyses_and_old_figures_go(derive, study, sketched):
    lake = derive("memory://report/lake", "detected", events="FROM events", stations="FROM stations")
    storage.write_bytes("memory://report/out/report-figures/trends.png", b"of an earlier report")
    lakeproc.analyze("frequency-magnitude", study.catalog, lake=lake.url)
    url = lakeproc.write_report(lake.url, "memory://report/out")
    assert "have not been measured yet" in storage.read_bytes(url).decode()
    written = [Path(file.url).name for file in storage.list_files("memory://report/out/report-figures")]
    assert written == [
        f"{name}.{end}" for name in ("frequency-magnitude", "map", "rejections") for end in ("pdf", "png")
    ]
