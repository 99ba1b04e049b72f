"""Runs the commands and code of README.md, docs/*.md and the notebook. A fenced block's language says what happens.

    sh, console   is run, and every command must succeed. Where there are prompts, `$ ` starts a command and
                  `lakeproc> ` a line of its input
    python        is run; the blocks of a page share their variables
    sql           is run against `lake`
    toml          must be valid settings
    any other     is only shown

A block of any language that opens as ```toml title=NAME is also written to the file NAME.

`make` uses the environment of these tests, and `make test` is narrowed to one of them. `pip install` installs the
package into the page's folder, without its dependencies. A local cluster stands in for Slurm's, and a server
on loopback for S3.

A page's blocks run in order, in a folder of its own. That holds a simulated study: events.csv (ids `ev00001` and on,
early 2024, about 36°N 120.5°W), picks.csv, stations.csv, profile.csv, waveforms/{event_id}/, catalog.toml, and `lake`
with one run. A page that calls `lakeproc init` starts without catalog.toml. One that calls `lakeproc analyze` gets a
smaller study of three components, and one that calls `lakeproc detect` gets continuous records.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from unittest import mock

import pytest
import s3fs
from click.testing import CliRunner
from servers import KEYS, s3_server

import lakeproc
from lakeproc.analyses import declared
from lakeproc.cli import commands
from lakeproc.lake.library import named_queries
from lakeproc.report.figures import FIGURES, ON_REQUEST, PANELS
from lakeproc.report.queries import QUERY_FIGURES
from lakeproc.settings.load import known_keys, validated
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.continuous import write_survey
from lakeproc.synthetic.files import write_study
from lakeproc.synthetic.surveys import surface_survey

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```([\w{}-]*)(?: title=(\S+)| \S+)?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SHELL_SYNTAX = re.compile(r"""[|&;<>()$`*]""")
QUOTED = re.compile(r"""'[^']*'|"[^"$`]*\"""")
PROMPT = re.compile(r"^(?:lakeproc| *\.\.\.)> (.*)$", re.MULTILINE)
SMALL = Scenario(
    90, 4, clusters=(Cluster(0, 0, 6, 0.005, 0.4, 0.2),), days=20, mw_range=(1.4, 2.8), b_value=0.3, components="ZNE"
)
QUICK = """
[analysis]
recovery = { paths = 1, events = 120 }
subset_size = { event_counts = [70, 90] }
"""


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def small_study(one_cluster, tmp_path_factory):
    catalog = write_study(tmp_path_factory.mktemp("small"), SMALL)
    catalog.write_text(catalog.read_text() + QUICK)
    lakeproc.run(catalog)
    return catalog.parent


def prepare(folder, study, with_catalog):
    """Files are linked, so they keep their stamps and a run reuses the study's spectra."""
    shutil.copytree(study / "lake", folder / "lake", copy_function=os.link)
    for name in ("events.csv", "picks.csv", "stations.csv"):
        shutil.copy(study / name, folder)
    shutil.copy(study / "truth.csv", folder / "published.csv")
    for file in (study / "waveforms").iterdir():
        (folder / "waveforms" / file.stem).mkdir(parents=True)
        os.link(file, folder / "waveforms" / file.stem / file.name)
    (folder / "profile.csv").write_text("depth_km,vs_km_s\n0,2.0\n10,3.6\n")
    if with_catalog:
        catalog = (study / "catalog.toml").read_text()
        (folder / "catalog.toml").write_text(catalog.replace("{event_id}.mseed", "{event_id}/*"))


@contextlib.contextmanager
def study_on_s3(folder):
    """A few events at s3://study, on a server of our own."""
    write_study(folder / "few", Scenario(events=3, stations=4, days=1))
    (folder / "server").mkdir()
    with s3_server(folder / "server"):
        s3fs.S3FileSystem().mkdir("study")
        s3fs.S3FileSystem().put(f"{folder}/few/", "study", recursive=True)
        yield
        assert lakeproc.query("s3://study/lake", "FROM events").num_rows == 3


def run_block(block, cli):
    block = block.replace("\\\n", " ")
    typed = "".join(f"{line}\n" for line in PROMPT.findall(block))
    lines = re.findall(r"(?m)^\$ (.*)$", block) or [line for line in block.splitlines() if line[:1] not in ("", "#")]
    if "s3://" in block:
        script = re.sub(r"(\w+)=\.\.\.", lambda key: f"{key[1]}={KEYS[key[1]]}", "\n".join(lines))
        with study_on_s3(Path.cwd()):
            run_in_shell(script, cli)
    elif all(
        line.split()[0] in RUNNERS and not SHELL_SYNTAX.search(QUOTED.sub("", line.split(" #")[0])) for line in lines
    ):
        for program, *arguments in (shlex.split(line, comments=True) for line in lines):
            RUNNERS[program](arguments, typed)
    else:
        run_in_shell("\n".join(lines), cli)


def run_in_shell(script, cli):
    script = f'lakeproc() {{ {shlex.join(cli.line())} "$@"; }}\n{script}'
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], input="", capture_output=True, text=True)
    assert done.returncode == 0, f"{script}\n{done.stderr}"


def run_lakeproc(arguments, typed):
    """In this process, which saves each command its start-up."""
    result = CliRunner().invoke(commands, arguments, typed, catch_exceptions=False)
    assert result.exit_code == 0, f"{arguments}\n{result.output}"


def succeed(command, folder=None, **variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    done = subprocess.run(command, cwd=folder, env=own | variables, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_make(arguments, _typed):
    installed = [f"VENV={sys.prefix}", *(f"--old-file={sys.prefix}/{stamp}" for stamp in (".installed", ".dev"))]
    one_test = f"{__file__}::{test_the_citation_file_is_of_this_version.__name__} --maxprocesses=1 -p no:cacheprovider"
    printed = succeed(["make", "-f", ROOT / "Makefile", *installed, *arguments], PYTEST_ADDOPTS=one_test)
    assert {"demo": "report.html", "test": " passed"}[arguments[0]] in printed


def run_pip(arguments, _typed):
    extras = re.fullmatch(r"\.(?:\[(.+)\])?", arguments[-1]).groups("dev")[0]
    assert set(extras.split(",")) <= tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"].keys()
    target = Path("installed").absolute()
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--target", target
    succeed([sys.executable, "-m", "pip", *arguments, *offline], ROOT)
    listed = "import lakeproc.lake.library as own; print(own.__file__, *own.named_queries())"
    source, *names = succeed([sys.executable, "-c", listed], PYTHONPATH=str(target)).split()
    assert source.startswith(str(target)) and names == list(named_queries())


def run_benchmark(arguments, _typed):
    assert succeed([sys.executable, ROOT / arguments[0], *arguments[1:]])


RUNNERS = {"lakeproc": run_lakeproc, "make": run_make, "pip": run_pip, "python": run_benchmark}


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_commands_and_code_run(page, request, one_cluster, cli, tmp_path, monkeypatch, sketched):
    blocks, variables = BLOCK.findall(text_of(page)), {}
    shell = "".join(code for kind, _, code in blocks if kind in ("sh", "console"))
    if "lakeproc detect" in shell:
        write_survey(tmp_path, replace(surface_survey(8, 4, 240), noise_m_s=1e-8))
    else:
        small = "lakeproc analyze" in shell and "lakeproc init" not in shell
        study = request.getfixturevalue("small_study") if small else request.getfixturevalue("study").folder
        prepare(tmp_path, study, "lakeproc init" not in shell)
    monkeypatch.chdir(tmp_path)
    # Figures are most of a report's time, and `make demo` draws them all.
    few = {name: panel for name, panel in PANELS.items() if panel.section in ("comparison", "analyses")}
    monkeypatch.setattr("lakeproc.report.page.PANELS", few)
    for kind, file_name, code in blocks:
        assert kind not in ("bash", "shell", "py"), "use sh, console or python"
        if file_name:
            Path(file_name).write_text(code, encoding="utf-8")
        if "dask_jobqueue." in code:
            with mock.patch.object(one_cluster, "adapt", create=True):
                exec(code, {"lakeproc": lakeproc, "dask_jobqueue": mock.Mock(SLURMCluster=lambda **_: one_cluster)})
        elif kind in ("sh", "console"):
            run_block(code, cli)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), variables)
        elif kind == "sql":
            assert lakeproc.query("lake", code).num_columns
        elif kind == "toml":
            validated(tomllib.loads(code), str(tmp_path))


def test_the_notebook_draws_the_medians_of_its_run(study, one_cluster, tmp_path, monkeypatch):
    prepare(tmp_path, study.folder, True)
    with (tmp_path / "catalog.toml").open("a") as catalog:
        catalog.write("\n[subsets]\nneighbours = 300\n")  # as the study was run
    monkeypatch.chdir(tmp_path)
    variables = {}
    for cell in json.loads(text_of("docs/study.ipynb"))["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"], "store the notebook with its outputs, which the site shows"
            exec(compile("".join(cell["source"]), "study.ipynb", "exec"), variables)
    variables["plt"].close("all")
    events = lakeproc.query("lake", "FROM source_parameters").to_pandas()
    mw, median_mpa = variables["axes"].containers[0].lines[0].get_data()
    assert len(mw) > 3
    assert list(median_mpa) == pytest.approx(
        [events.stress_drop_mpa[abs(events.mw - at) < 0.125].median() for at in mw]
    )
    assert Path("stress-drop.pdf").read_bytes().startswith(b"%PDF")


def test_queries_work_in_a_jupyter_without_widgets(study):
    """DuckDB takes a process for Jupyter's if its main module has no file and IPython says so."""
    script = f"""
import sys, types
shell = types.SimpleNamespace(config={{"IPKernelApp": {{}}}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipywidgets"] = None
from lakeproc.lake.session import query_files
print(query_files({str(study.lake)!r}, [], "SELECT 6 * 7 AS answer")["answer"][0])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "42\n", done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_query_parameter_and_figure_is_in_the_manual():
    queries = named_queries().values()
    names = {query.name for query in queries} | {each.name for query in queries for each in query.parameters}
    assert names <= set(re.findall(r"`(\w+)`", text_of("docs/queries.md")))
    assert {*FIGURES, *ON_REQUEST, *QUERY_FIGURES} <= set(re.findall(r"`([\w-]+)`", text_of("docs/report.md")))
    assert declared().keys() <= set(re.findall(r"`([\w-]+)`", text_of("docs/analyses.md")))


def test_the_map_of_the_papers_names_what_there_is():
    known = {"figure": {*FIGURES, *ON_REQUEST, *QUERY_FIGURES}, "sql": named_queries(), "analyze": declared()}
    named = re.findall(r"`(figure|sql|analyze) ([a-z_-]+)`", text_of("docs/papers.md"))
    assert len(named) > 40
    assert [(command, name) for command, name in named if name not in known[command]] == []
    assert set(re.findall(r"`(\w+\.[\w.]+)`", text_of("docs/papers.md"))) <= set(known_keys())


def test_every_cited_work_is_in_the_references():
    citation = re.compile(r"([A-Z][\w]+)(?: & [A-Z]\w+| et al\.)?(?:'s)? (?:\(([12]\d{3})[),;]|([12]\d{3})[);])")
    entries = [" ".join(entry.split()) for entry in text_of("docs/references.md").split("\n- ")[1:]]
    files = [*PAGES, *ROOT.glob("lakeproc/**/*.py"), *ROOT.glob("sql/**/*.sql")]
    texts = (" ".join(text_of(file).split()) for file in files if file.name != "references.md")
    cited = {(author, one or other) for text in texts for author, one, other in citation.findall(text)}
    assert len(cited) > 25
    assert {
        (author, year) for author, year in cited if not any(author in e and f"({year})" in e for e in entries)
    } == set()


def test_the_citation_file_is_of_this_version():
    assert f"\nversion: {lakeproc.__version__}\n" in text_of("CITATION.cff")
