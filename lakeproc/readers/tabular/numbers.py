"""Cells as numbers, in any locale's spelling."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.arrays import Array
from lakeproc.readers.tabular.cells import Source, without_missing
from lakeproc.settings.inputs import TableInput

NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
SAMPLE_ROWS = 2000


def decimal_marks(columns: Iterable[pa.Array]) -> set[str]:
    """The marks that some cell near the top of the table can only be using as a decimal mark."""
    texts = [column[:SAMPLE_ROWS] for column in columns if pa.types.is_string(column.type)]
    sample = pa.concat_arrays(texts) if texts else pa.array([], pa.string())
    if not pc.match_substring(sample, ",").true_count:
        return {"."}
    sample = sample.filter(pc.invert(pc.match_substring_regex(sample, r"^[-+−]?[1-9]\d{0,2}([.,]\d{3})+$")))
    return {mark for mark in ".," if pc.match_substring_regex(sample, rf"\d[{mark}]\d+([eE][-+]?\d+)?$").true_count}


def parse_numbers(source: Source, spec: TableInput, marks: set[str], unit: str | None = None) -> Array:
    """Floats, with NaN for a missing value. A cell may repeat `unit`, the one that its column is in."""
    values = source.values
    if pa.types.is_string(values.type):
        values = _from_text(source, without_missing(values, spec.missing_values), spec, marks, unit)
    elif pa.types.is_float32(values.type):
        values = values.cast(pa.string())  # by its digits, so that 29.612 does not become 29.61199951
    try:
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise source.cells.place.error(f"{source.heading} holds {values.type}, not numbers") from None
    source.refuse_any(np.isinf(numbers), "is not a finite number")
    for marker in spec.missing_values:
        with suppress(ValueError):
            numbers = np.where(numbers == float(marker), np.nan, numbers)
    return numbers


def _from_text(source: Source, text: pa.Array, spec: TableInput, marks: set[str], unit: str | None) -> pa.Array:
    mark: str = spec.decimal_mark or ("," if marks == {","} else ".")
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            return text.cast(pa.float64())
    text = _in_ascii(text, unit)
    if spec.decimal_mark is None:
        mark = _column_mark(source, text, marks)
    group = "," if mark == "." else "."
    grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+([{mark}]\d*)?$")
    if grouped.true_count:
        text = pc.if_else(grouped, pc.replace_substring_regex(text, f"[{group} '’]", ""), text)
    if spec.decimal_mark == ",":
        source.refuse_any(
            pc.match_substring(text, "."), f"has a point, but {source.setting('decimal_mark')} is a comma"
        )
    text = pc.replace_substring(text, mark, ".")
    advice = f"is not a number; correct it, or list it in {source.setting('missing_values')}"
    source.refuse_any(pc.invert(pc.match_substring_regex(text, NUMBER)), advice)
    return text


def _column_mark(source: Source, text: pa.Array, marks: set[str]) -> str:
    """A cell such as 1,234 takes the mark that its column shows elsewhere, or else that the table does."""
    either = pc.match_substring_regex(text, EITHER)
    clear = text.filter(pc.invert(either))
    own = {mark for mark in ".," if pc.match_substring_regex(clear, rf"^[^{mark}]*[{mark}][\deE+-]*$").true_count}
    shown_marks = own or marks
    for mark in ".,":
        if shown_marks != {mark}:
            problem = f'may have a decimal or a thousands mark; set {source.setting("decimal_mark")} to "." or ","'
            source.refuse_any(pc.and_(either, pc.match_substring(text, mark)), problem)
    return "," if "," in shown_marks else "."


def _in_ascii(text: pa.Array, unit: str | None) -> pa.Array:
    if not pc.match_substring_regex(text, r"[^-+.,\de]").true_count:
        return text
    rules = [("[−–]", "-"), (r"^'|^=\"(.*)\"$", r"\1"), (r"(\d)[dD]([-+]?\d)", r"\1e\2")]
    text = pc.utf8_normalize(pc.replace_substring(text, "º", "°"), "NFKC")
    if unit and unit.isalnum():
        rules += [(rf"(\d) ?{unit}$", r"\1")]
    if unit == "deg":
        rules += [(" ?°", ""), (r"^([\d.,]+) ?[NE]$", r"\1"), (r"^([\d.,]+) ?[SW]$", r"-\1")]
    for pattern, replacement in rules:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text
