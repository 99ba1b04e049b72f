import json
import os
import subprocess

import pytest
from click.testing import CliRunner

import lakeproc
from lakeproc.cli import commands
from lakeproc.lake.library import named_queries


def sql(*arguments, stdin=None):
    result = CliRunner().invoke(commands, ["sql", *arguments], input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_a_name_and_typed_parameters_give_what_python_does(lake):
    printed = sql(lake.url, "by_depth", "-p", "bin_width_km=2", "-p", "min_mw=1.5", "--format", "json")
    assert json.loads(printed) == lake.query("by_depth", {"bin_width_km": 2, "min_mw": 1.5}).to_pylist()


def test_parameters_of_own_sql_stay_text(lake):
    query = "SELECT event_id, $note AS note FROM source_parameters WHERE event_id = $id AND mw > $mw"
    printed = sql(lake.url, query, "-p", "id=0007", "-p", "mw=0.5", "-p", "note='; DROP x=1", "--format", "json")
    assert json.loads(printed) == [{"event_id": "0007", "note": "'; DROP x=1"}]


def test_no_query_has_the_name_of_a_view(lake):
    assert not named_queries().keys() & set(lake.query("SHOW TABLES")["name"].to_pylist())


def test_listing_and_showing_need_no_lake():
    listing = sql("--list")
    for query in named_queries().values():
        assert f"{query.name}: " in listing
        assert all(parameter.meaning in listing for parameter in query.parameters)
    assert "GROUP BY from_mw" in sql("--show", "by_magnitude")


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("by_magnitud", {}, "no query named 'by_magnitud'; did you mean by_magnitude"),
        ("events", {}, "events is a view.*FROM events"),
        ("by_depth", {"bin_width": 1}, "no parameter bin_width; did you mean bin_width_km"),
        ("by_depth", {"bin_width_km": 0}, "bin_width_km = 0 must be a number above 0"),
        ("by_depth", {"min_mw": "1; DROP"}, "min_mw = '1; DROP' must be a number"),
        ("by_depth", {"polygon": "[[29, 104], [30, 104], [30, 105]]"}, r"three or more \[longitude, latitude\]"),
        ("before_after", {}, "needs the parameter date, a time such as"),
        ("before_after", {"date": "2019"}, "must be a time"),
        ("slopes", {"mw_edges": "[2, 1"}, "must be a rising list"),
        ("compare_runs", {"other": "third"}, "the lake has no run named third"),
        ("fault_plane", {"origin": [180, -40], "strike_deg": 0, "step_km": 1e-6}, "step_km must be at least"),
    ],
)
def test_bad_queries_are_named_in_one_line(lake, name, parameters, message):
    with pytest.raises(lakeproc.InputError, match=message) as caught:
        lake.query(name, parameters)
    assert "\n" not in str(caught.value)


def test_piped_statements_share_a_connection(lake, events):
    script = """\ufeff-- a comment; then SQL over two lines
        CREATE TABLE large AS
        FROM source_parameters WHERE mw > 2;  -- it's kept
        SELECT count(*) AS large, 'a;
        b' LIKE 'a;%' AS quoted FROM large; SELECT 1 AS second;
        distribution min_mw=2 'polygon=[[179, -41], [181, -41], [180, -30]]'
        SELECT 2 AS unfinished"""
    lines, count = sql(lake.url, "--format", "csv", stdin=script).splitlines(), (events.mw > 2).sum()
    assert lines[:4] == ["large,quoted", f"{count},true", "second", "1"]
    assert lines[5].startswith(f"{count},")
    assert lines[6:] == ["unfinished", "2"]


def test_piped_statements_stop_at_an_error(lake, cli):
    done = cli("sql", lake.url, input="SELECT 1 AS one;\nSELECT nothing;\nSELECT 2 AS two;\n", status=2)
    assert "one" in done.stdout and "two" not in done.stdout
    assert done.stderr.count("\n") == 1 and "nothing" in done.stderr


def test_the_prompt_goes_on_after_an_error(lake, cli):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"SELECT nothing;\n.tables\nSELECT count(*)\nFROM source_parameters;\n.quit\n")
    done = subprocess.run(cli.line("sql", lake.url), stdin=terminal, capture_output=True, text=True, check=True)
    os.close(keyboard)
    os.close(terminal)
    assert "error: Binder Error" in done.stderr
    assert all(text in done.stdout for text in ("lakeproc> ", "...> ", "station_terms", "900"))
