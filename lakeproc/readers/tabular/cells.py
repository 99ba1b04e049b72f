"""A file's cells before they are given types, and the way back from a cell to its line."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc import storage
from lakeproc.errors import InputError
from lakeproc.readers.notes import shown

MISSING: tuple[str, ...] = ("", "-", "--", "?", "–", "—", "\\N", "#N/A", "<NA>", "NaT", "NaN", "None", "N.A.", "n.a.")
MISSING += tuple(spelling for word in ("nan", "na", "n/a", "null", "none") for spelling in (word, word.upper()))


class NoTable(InputError):
    """No header with the required columns was found, so the file may be in some other format."""


@dataclass(frozen=True)
class Place:
    """A file, and the setting that names it."""

    setting: str
    url: str

    def error(self, problem: str, line: int | None = None, unit: str = "line") -> InputError:
        at = "" if line is None else f", {unit} {line}"
        return InputError(f"{self.setting}: {storage.redact(self.url)}{at}: {problem}")

    def no_table(self, problem: str, line: int | None = None) -> NoTable:
        return NoTable(str(self.error(problem, line)))


@dataclass(frozen=True)
class Cells:
    place: Place
    headings: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    """The line of the file that each row stands on; for Parquet, the row's number."""
    line_word: str = "line"
    encoding_known: bool = True
    notes: tuple[str, ...] = ()

    def error(self, row: int, problem: str) -> InputError:
        return self.place.error(problem, int(self.lines[row]), self.line_word)


@dataclass(frozen=True)
class Source:
    """One column's cells, able to name the first that is at fault."""

    cells: Cells
    heading: str
    values: pa.Array

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise self.cells.error(row, f"{self.heading[:60]} {shown(self.values[row].as_py())} {problem}")

    def refuse_any(self, faulty: pa.Array | np.ndarray, problem: str) -> None:
        if (row := pc.index(pa.array(faulty) if isinstance(faulty, np.ndarray) else faulty, True).as_py()) >= 0:
            self.refuse(row, problem)

    def setting(self, key: str) -> str:
        return f"{self.cells.place.setting}.{key}"


def without_missing(values: pa.Array, also: tuple[str, ...]) -> pa.Array:
    missing = pc.is_in(values, pa.array(MISSING + also))
    return pc.if_else(missing, None, values) if missing.true_count else values
