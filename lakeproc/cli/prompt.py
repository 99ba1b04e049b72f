"""The SQL prompt. One connection lasts throughout, so a table or macro that is made there can be used again."""

import contextlib
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator

import duckdb

from lakeproc import storage
from lakeproc.api.lakes import Lake, fetch, sql_problem
from lakeproc.cli.output import print_queries, print_table
from lakeproc.errors import InputError
from lakeproc.lake import library

HELP = """\
SELECT ... ;                 SQL, over as many lines as you like; it runs at the semicolon
by_depth bin_width_km=1      a named query and its parameters, on one line
DESCRIBE source_parameters;  the columns of a view
.tables   .queries   .help   .quit"""
FAREWELLS = {".quit", ".exit", ".q", "quit", "exit", "\\q"}


def converse(lake: Lake, style: str) -> None:
    """At a terminal an error is shown and the prompt goes on. Piped statements stop at the first error."""
    with lake.attach() as connection:
        if not sys.stdin.isatty():
            lines = iter(storage.decode_text(sys.stdin.buffer.read(), "standard input").splitlines())
            return _answer_all(connection, _entries(lambda _: next(lines, None)), style)
        with contextlib.suppress(ImportError):  # Windows has none
            import readline  # noqa: F401  Importing it gives `input` line editing and history.
        print(f"Run {lake.run} of {lake.url}. End SQL with a semicolon; .help for more.", file=sys.stderr)
        while True:
            try:
                return _answer_all(connection, _entries(_typed_line), style)
            except InputError as error:
                print(f"error: {error}", file=sys.stderr)
            except KeyboardInterrupt:
                print(file=sys.stderr)


def parameters_from(assignments: Iterable[str]) -> dict[str, str]:
    """Values stay text, so the id `007` stays itself. DuckDB or the named query gives each its type."""
    parameters = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (name and equals):
            raise InputError(f"the parameter {assignment!r} must be written NAME=VALUE")
        parameters[name.strip().removeprefix("$")] = value
    return parameters


def _typed_line(continued: bool) -> str | None:
    try:
        return input("     ...> " if continued else "lakeproc> ")
    except EOFError:
        print(file=sys.stderr)
        return None


def _entries(read_line: Callable[[bool], str | None]) -> Iterator[str]:
    """Commands of one line, and SQL up to a semicolon or the end of the input."""
    pending = ""
    while (line := read_line(bool(pending))) is not None:
        if not pending and line.strip().rstrip(";") in FAREWELLS:
            return
        if not pending and (not line.strip() or line.lstrip().startswith("--")):
            continue
        pending += line + "\n"
        if _is_command(pending) or _is_complete(pending):
            yield pending.strip()
            pending = ""
    if pending:
        yield pending.strip()


def _is_command(entry: str) -> bool:
    word = re.split(r"[\s;]", entry.strip())[0]
    return word.startswith(".") or word in library.named_queries()


def _is_complete(sql: str) -> bool:
    """Whether it ends in a semicolon that is outside strings and comments."""
    bare = re.sub(r"""(?s)'.*?(?:'|\Z)|".*?(?:"|\Z)|/\*.*?(?:\*/|\Z)|--[^\n]*""", _placeholder, sql)
    return bare.rstrip().endswith(";")


def _placeholder(match: re.Match[str]) -> str:
    return " " if match[0].startswith("--") or match[0].endswith("*/") else "?"


def _answer_all(connection: duckdb.DuckDBPyConnection, entries: Iterable[str], style: str) -> None:
    for entry in entries:
        try:
            _answer(connection, entry, style)
        except duckdb.Error as error:
            raise InputError(sql_problem(error)) from None
        except RuntimeError as error:  # how DuckDB reports Ctrl-C during a query
            raise InputError(str(error)) from None


def _answer(connection: duckdb.DuckDBPyConnection, entry: str, style: str) -> None:
    command = entry.rstrip("; ")
    if command == ".help":
        print(HELP)
    elif command == ".queries":
        print_queries()
    elif command == ".tables":
        print_table(fetch(connection, "SHOW TABLES", None), style)
    elif command.startswith("."):
        raise InputError(f"there is no command {command!r}; .help lists them")
    elif _is_command(command) or library.is_name(command):
        name, *assignments = _words(command)
        print_table(fetch(connection, *library.prepared(name, parameters_from(assignments))), style)
    else:
        for statement in connection.extract_statements(entry):
            rows = fetch(connection, statement.query, None)
            if rows.num_columns and statement.type != duckdb.StatementType.CREATE:  # its count is no result
                print_table(rows, style)


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError as error:
        raise InputError(f"cannot read {command!r}: {error}") from None
