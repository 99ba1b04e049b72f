"""Runs the commands and code of README.md and docs/*.md. A fenced block's language says what happens to it.

    sh            is run, and every command must succeed
    python        is run; the blocks of a page share their variables
    sql           is run against `lake`
    toml          must be valid settings
    any other     is only shown: use `console` for what needs a cluster, a network or an installation

A block of any language that opens as ```toml title=NAME is also written to the file NAME.

A page's blocks run in order, in a folder of its own. That holds a simulated study: events.csv (ids `ev00001` and on,
early 2024, about 36°N 120.5°W), picks.csv, stations.csv, profile.csv, waveforms/{event_id}/, catalog.toml, and `lake`
with one run. A page that calls `lakeproc init` starts without catalog.toml.
"""

import os
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import lakeproc
from lakeproc.cli import commands
from lakeproc.lake.library import named_queries
from lakeproc.report.figures import FIGURES
from lakeproc.settings.load import validated

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: title=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SHELL_SYNTAX = re.compile(r"""[|&;<>()$`*]""")
QUOTED = re.compile(r"""'[^']*'|"[^"$`]*\"""")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prepare(folder, study, with_catalog):
    """Files are linked, so they keep their stamps and a run reuses the study's spectra."""
    shutil.copytree(study.lake, folder / "lake", copy_function=os.link)
    for name in ("events.csv", "picks.csv", "stations.csv"):
        shutil.copy(study.folder / name, folder)
    for file in (study.folder / "waveforms").iterdir():
        (folder / "waveforms" / file.stem).mkdir(parents=True)
        os.link(file, folder / "waveforms" / file.stem / file.name)
    (folder / "profile.csv").write_text("depth_km,vs_km_s\n0,2.0\n10,3.6\n")
    if with_catalog:
        (folder / "catalog.toml").write_text(study.catalog.read_text().replace("{event_id}.mseed", "{event_id}/*"))


def run_commands(block, cli):
    """A block of plain lakeproc commands runs in this process, which saves each its start-up."""
    lines = [line for line in block.replace("\\\n", " ").splitlines() if line.strip() and not line.startswith("#")]
    if all(line.startswith("lakeproc ") and not SHELL_SYNTAX.search(QUOTED.sub("", line)) for line in lines):
        for line in lines:
            result = CliRunner().invoke(commands, shlex.split(line, comments=True)[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"
    else:
        script = f'lakeproc() {{ {shlex.join(cli.line())} "$@"; }}\n{block}'
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], input="", capture_output=True, text=True)
        assert done.returncode == 0, f"{block}\n{done.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_commands_and_code_run(page, study, cli, tmp_path, monkeypatch):
    blocks, variables = BLOCK.findall(text_of(page)), {}
    prepare(tmp_path, study, not any(kind == "sh" and "lakeproc init" in code for kind, _, code in blocks))
    monkeypatch.chdir(tmp_path)
    for kind, file_name, code in blocks:
        assert kind not in ("bash", "shell", "py"), "use sh or python to run a block, or console to show it"
        if file_name:
            Path(file_name).write_text(code, encoding="utf-8")
        if kind == "sh":
            run_commands(code, cli)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), variables)
        elif kind == "sql":
            assert lakeproc.query("lake", code).num_columns
        elif kind == "toml":
            validated(tomllib.loads(code), str(tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_query_parameter_and_figure_is_in_the_manual():
    queries = named_queries().values()
    names = {query.name for query in queries} | {each.name for query in queries for each in query.parameters}
    assert names <= set(re.findall(r"`(\w+)`", text_of("docs/queries.md")))
    assert FIGURES.keys() <= set(re.findall(r"`([\w-]+)`", text_of("docs/report.md")))
