"""The named queries of `sql/queries/`, and their parameters.

A file's first line says what it returns, and comment lines of the form `$name kind = default  Meaning` declare its
parameters. A query that reads `selected` gets that table, and its parameters, from `shared/selected.sql`.
"""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, TypeAdapter, ValidationError

from lakeproc.errors import InputError
from lakeproc.lake.session import words_of
from lakeproc.lake.views import views_for
from lakeproc.resources import shipped_folder, shipped_sql
from lakeproc.settings.section import Moment, Rising

DECLARATION = re.compile(r"^-- \$(\w+) +(\w+)(?: = (\S+))?  +(.+)$", re.MULTILINE)
NO_VALUE = "none"
ONE_WORD_STATEMENTS = {"abort", "analyze", "begin", "checkpoint", "commit", "describe", "rollback", "show", "vacuum"}


def _decoded(value: Any) -> Any:
    """Lists come as JSON from the command line, and may be arrays in Python."""
    return json.loads(value) if isinstance(value, str) else value.tolist() if hasattr(value, "tolist") else value


def _iso_time(value: Any) -> datetime:
    """Pydantic alone would take `2019` for seconds since 1970."""
    return datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value))


def _named_areas(areas: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"name": name, "corners": corners} for name, corners in areas.items()]


Json = BeforeValidator(_decoded)
Latitude = Annotated[float, Field(ge=-90, le=90)]
Point = Annotated[tuple[FiniteFloat, Latitude], AfterValidator(list)]
Hypocentre = Annotated[tuple[FiniteFloat, Latitude, FiniteFloat], AfterValidator(list)]
Polygon = Annotated[list[Point], Field(min_length=3)]

KINDS: dict[str, tuple[Any, str]] = {
    "number": (FiniteFloat, "a number"),
    "positive": (Annotated[FiniteFloat, Field(gt=0)], "a number above 0"),
    "count": (Annotated[int, Field(ge=1, lt=2**31)], "a whole number above 0"),
    "flag": (bool, "true or false"),
    "text": (str, "text"),
    "texts": (Annotated[list[str], Json], 'a list of quoted text, such as ["17", "18"]'),
    "time": (Annotated[Moment, BeforeValidator(_iso_time)], "a time such as 2019-09-08 or 2019-09-08T06:42+08:00"),
    "edges": (Annotated[list[FiniteFloat], Field(min_length=2), Rising, Json], "a rising list such as [2, 3, 5]"),
    "point": (Annotated[Point, Json], "[longitude, latitude]"),
    "path": (Annotated[list[Hypocentre], Field(min_length=1), Json], "a list of [longitude, latitude, depth_km]"),
    "polygon": (Annotated[Polygon, Json], "a list of three or more [longitude, latitude]"),
    "polygons": (
        Annotated[dict[str, Polygon], Field(min_length=1), AfterValidator(_named_areas), Json],
        '{"name": [[longitude, latitude], ...], ...}, with three or more corners each',
    ),
}


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str
    default: str
    """As it is typed; empty where a value must be given."""
    meaning: str

    def value(self, given: Any) -> Any:
        if given is None and self.default == NO_VALUE:
            return None
        annotation, expected = KINDS[self.kind]
        try:
            return TypeAdapter(annotation).validate_python(self.default if given is None else given)
        except ValidationError:
            raise InputError(f"the parameter {self.name} = {given!r:.200} must be {expected}") from None


@dataclass(frozen=True)
class NamedQuery:
    name: str
    text: str

    @property
    def meaning(self) -> str:
        return self.text.partition("\n")[0].removeprefix("-- ")

    @property
    def selects_events(self) -> bool:
        return "selected" in words_of(_uncommented(self.text))

    @property
    def own_parameters(self) -> list[Parameter]:
        return _declared(self.text)

    @property
    def parameters(self) -> list[Parameter]:
        return self.own_parameters + (selection_parameters() if self.selects_events else [])

    @property
    def sql(self) -> str:
        """Whole, so that it runs on any connection that has the views."""
        body = _uncommented(self.text)
        if not self.selects_events:
            return body
        macros, selected = (_uncommented(shipped_sql(f"queries/shared/{part}")) for part in ("macros", "selected"))
        rest = "," + body.removeprefix("WITH") if body.startswith("WITH") else "\n" + body
        return f"{macros}\nWITH selected AS (\n{selected}\n){rest}"

    def bind(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A checked value for every parameter."""
        known = {parameter.name: parameter for parameter in self.parameters}
        if unknown := sorted(given.keys() - known.keys()):
            raise InputError(f"the query {self.name} has no parameter {unknown[0]}{_advice(unknown[0], known)}")
        if missing := [name for name, each in known.items() if not each.default and given.get(name) is None]:
            needs = "; ".join(f"{name}, {KINDS[known[name].kind][1]}" for name in missing)
            raise InputError(f"the query {self.name} needs the parameter{'s' * (len(missing) > 1)} {needs}")
        return {name: parameter.value(given.get(name)) for name, parameter in known.items()}


@cache
def named_queries() -> dict[str, NamedQuery]:
    names = sorted(path.stem for path in shipped_folder("sql").glob("queries/*.sql"))
    return {name: NamedQuery(name, shipped_sql(f"queries/{name}")) for name in names}


def selection_parameters() -> list[Parameter]:
    return _declared(shipped_sql("queries/shared/selected"))


def named_query(name: str) -> NamedQuery:
    if name in views_for(None):
        raise InputError(f"{name} is a view and not a named query; to read it, write: FROM {name}")
    if name not in named_queries():
        raise InputError(f"there is no query named {name!r}{_advice(name, named_queries())}")
    return named_queries()[name]


def is_name(text: str) -> bool:
    """Whether `text` is meant as a query's name and not as SQL."""
    return bool(re.fullmatch(r"[\w-]+", text)) and text.lower() not in ONE_WORD_STATEMENTS


def prepared(query: str, parameters: Mapping[str, Any] | None) -> tuple[str, dict[str, Any] | None]:
    """The SQL and the values to bind, for SQL or for a query's name."""
    if is_name(query.strip()):
        found = named_query(query.strip())
        return found.sql, found.bind(parameters or {}) or None
    return query, dict(parameters) if parameters else None


def _declared(text: str) -> list[Parameter]:
    return [Parameter(*fields) for fields in DECLARATION.findall(text)]


def _uncommented(text: str) -> str:
    return re.sub(r"(?m)^ *--.*\n", "", text).strip()


def _advice(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {nearest[0]}?" if nearest else f"; choose from {', '.join(known)}" if known else ""
