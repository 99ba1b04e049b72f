"""Cells as UTC times: any usual spelling, second 60 and hour 24, in one column or several."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.arrays import Array
from lakeproc.readers.tabular.cells import Source, without_missing
from lakeproc.settings.inputs import UTC_OFFSET, TableInput
from lakeproc.tables.declare import TIME

Parts = dict[str, Array]
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SECOND = r"(?P<second>\d\d?(?:[.,]\d*)?)"
ZONE = r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)"
MONTH_NAME = r"(?P<month_name>[a-z]{3})[a-z]*\.?"
CLOCK = rf"(?:T|[ _,:-]+)(?P<hour>\d\d?)[: -](?P<minute>\d\d?)(?:[: -]{SECOND})?"
PACKED_CLOCK = r"[T _.-]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:[.,]\d*)?)"
ENDING = rf"\s*(?P<half>[AP]M)?\s*{ZONE}?"
PACKED_DATE = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
YEAR_FIRST = r"(?P<year>\d{4})[-/. 年](?P<month>\d\d?)[-/. 月](?P<day>\d\d?)日?"
SPELLINGS = (
    YEAR_FIRST + CLOCK,
    r"(?P<day_or_month>\d\d?)[-/.](?P<month_or_day>\d\d?)[-/.](?P<year>\d{4})" + CLOCK,
    PACKED_DATE + CLOCK,
    PACKED_DATE + PACKED_CLOCK,
    PACKED_DATE + PACKED_CLOCK + r"(?P<fraction>\d+)",
    YEAR_FIRST + "[T ]" + PACKED_CLOCK,
    r"(?P<year>\d{4})[-.,/](?P<day_of_year>\d{3})" + CLOCK,
    rf"(?:[a-z]{{3,9}},? )?(?P<day>\d\d?)[- ]{MONTH_NAME}[- ](?P<year>\d{{4}})" + CLOCK,
    rf"(?:[a-z]{{3,9}},? )?{MONTH_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})" + CLOCK,
)
DIRECTIVES = {
    "%Y": r"(?P<year>\d{4})",
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>\d\d?)",
    "%b": MONTH_NAME,
    "%B": MONTH_NAME,
    "%d": r"(?P<day>\d\d?)",
    "%j": r"(?P<day_of_year>\d{1,3})",
    "%H": r"(?P<hour>\d\d?)",
    "%I": r"(?P<hour>\d\d?)",
    "%M": r"(?P<minute>\d\d?)",
    "%S": SECOND,
    "%f": r"(?P<fraction>\d+)",
    "%p": "(?P<half>[AP]M)",
    "%z": ZONE,
    "%Z": ZONE,
    "%a": "[a-z]+",
    "%A": "[a-z]+",
    "%%": "%",
    " ": r"(?:\s+|T)",
}
CLOCK_ONLY = r"^(\d\d?:\d\d|\d{6}([.,]\d*)?$)"
POSIX_RANGE_S = (1e8, 1.9e9)
YEAR_RANGE = (1000, 2999)


def parse_times(source: Source, spec: TableInput, zone: str | None) -> pa.Array:
    """One column of times. `zone` is that of times which state none."""
    values = source.values
    if pa.types.is_timestamp(values.type):
        stamps = values.cast(pa.timestamp("us", values.type.tz), safe=False)
        return stamps.cast(TIME) if values.type.tz else _in_utc(source, stamps, zone)
    text = without_missing(values.cast(pa.string()), spec.missing_values)
    if text.null_count == len(text):
        return pa.nulls(len(text), TIME)
    if spec.time_format is None:
        for parse in (_iso_times, _posix_times):
            with suppress(pa.ArrowInvalid):
                if (times := parse(text)) is not None:
                    return times if times.type.tz else _in_utc(source, times, zone)
    spellings = [_format_regex(spec.time_format, source)] if spec.time_format else [s + ENDING for s in SPELLINGS]
    return times_from_parts(source, _split(source, text, spellings, spec.time_format), zone)


def _iso_times(text: pa.Array) -> pa.Array | None:
    if pc.min(pc.binary_length(text)).as_py() < len("2000-01-01T00:00"):
        return None
    zoned = re.search(r"(Z|[+-]\d\d:?\d\d)$", text.drop_null()[0].as_py())
    kind = TIME if zoned else pa.timestamp("us")
    text[:100].cast(kind)  # a failing cast still visits every cell
    times = text.cast(kind)
    return times if pc.min(text).as_py() >= str(YEAR_RANGE[0]) and pc.max(text).as_py() < "3" else None


def _posix_times(text: pa.Array) -> pa.Array | None:
    """Seconds or milliseconds since 1970. Ten digits that start with 19 or 20 could be a date and an hour."""
    if not re.fullmatch(r"[\d.,e+]+", text.drop_null()[0].as_py()):
        return None
    numbers = pc.replace_substring(text, ",", ".").cast(pa.float64())
    low, high = (end.as_py() for end in pc.min_max(numbers).values())
    for per_second in (1, 1e3):
        if (
            POSIX_RANGE_S[0] * (1 if per_second == 1 else 10) <= low / per_second
            and high / per_second < POSIX_RANGE_S[1]
        ):
            microseconds = pc.round(pc.multiply(numbers, 1e6 / per_second))
            return microseconds.cast(pa.int64()).cast(TIME)
    return None


def _format_regex(time_format: str, source: Source) -> str:
    tokens = re.findall(
        "%.|.", re.sub(r"%S[.,]%f", "%S", time_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
    )
    directives = [token for token in tokens if token.startswith("%") and token != "%%"]
    regex = "".join(DIRECTIVES.get(token, re.escape(token) if token.isascii() else token) for token in tokens)
    if "<hour>" not in regex:
        regex += CLOCK + ENDING
    names = re.findall(r"\?P<(\w+)>", regex)
    dated = "year" in names and ("day_of_year" in names or ("day" in names and {"month", "month_name"} & set(names)))
    if not dated or len(set(names)) < len(names) or not set(directives) <= set(DIRECTIVES):
        raise source.cells.place.error(
            f"{source.setting('time_format')} {time_format!r} needs year, month and day, each once, and may use "
            + " ".join(name for name in DIRECTIVES if name != " ")
        )
    return regex


def _split(source: Source, text: pa.Array, spellings: list[str], time_format: str | None) -> Parts:
    """Year, month and the rest as numbers, each cell by the first spelling that fits it."""
    parts: Parts = {}
    pending = np.flatnonzero(text.is_valid().to_numpy(zero_copy_only=False))
    for spelling in spellings:
        found = pc.extract_regex(text.take(pending), f"(?i)^'?{spelling}$")
        fits = found.is_valid().to_numpy(zero_copy_only=False)
        if fits.any():
            for field, values in zip(found.type, found.filter(fits).flatten(), strict=True):
                part = parts.setdefault(field.name.removesuffix("_name"), np.full(len(text), np.nan))
                part[pending[fits]] = _part_values(field.name, values)
        if not len(pending := pending[~fits]):
            break
    setting = source.setting("time_format")
    if len(pending) and time_format:
        source.refuse(pending[0], f"does not fit {setting} {time_format!r}")
    if len(pending):
        source.refuse(pending[0], f'is not a date with a time of day; set {setting}, such as "%d/%m/%y %H:%M:%S"')
    return _with_day_and_month(source, parts)


def _part_values(name: str, text: pa.Array) -> Array:
    if name in ("month_name", "half", "zone"):
        words = pc.utf8_lower(text).dictionary_encode()
        return np.array([_word_value(name, word) for word in words.dictionary.to_pylist()])[words.indices.to_numpy()]
    if name == "fraction":
        text = pc.binary_join_element_wise("0.", text, "")
    text = pc.if_else(pc.equal(text, ""), None, pc.replace_substring(text, ",", "."))
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _word_value(name: str, word: str) -> float:
    if not word:
        return np.nan
    if name == "month_name":
        return MONTHS.index(word) + 1 if word in MONTHS else 0
    if name == "half":
        return 12 * (word == "pm")
    offset_s = _offset_s(word.upper())
    return np.inf if offset_s is None else offset_s


def _offset_s(zone: str) -> int | None:
    if not (match := UTC_OFFSET.fullmatch(zone)):
        return None
    return int(f"{match[1] or '+'}1") * (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60)


def _with_day_and_month(source: Source, parts: Parts) -> Parts:
    """Dates such as 01/02/2024 follow the order that a day above 12 shows elsewhere in the column."""
    if "day_or_month" not in parts:
        return parts
    first, second = parts.pop("day_or_month"), parts.pop("month_or_day")
    day_first, month_first = (first > 12).any(), (second > 12).any()
    if day_first == month_first:
        formats = '"%d/%m/%Y %H:%M:%S" or "%m/%d/%Y %H:%M:%S"'.replace("/", _date_separator(source, first))
        problem = f"could have the day or the month first; set {source.setting('time_format')} to {formats}"
        source.refuse_any(np.abs(first - second) > 0, problem)
    for name, values in zip(("day", "month"), (first, second) if day_first else (second, first), strict=True):
        parts[name] = np.where(np.isnan(values), parts.get(name, np.nan), values)
    return parts


def _date_separator(source: Source, first: Array) -> str:
    return source.values[int(np.argmax(first >= 0))].as_py().lstrip("'0123456789")[0]


def times_from_parts(source: Source, parts: Mapping[str, Array], zone: str | None) -> pa.Array:
    """Times from year, month and day (or day of year), hour, minute and second. No year means no time."""
    absent = np.isnan(parts["year"])

    def part(name: str, default: float) -> Array:
        values = parts.get(name, np.full(len(absent), np.nan))
        return np.where(absent | np.isnan(values), default, values)

    year = part("year", 1970)
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 69, 2000, 1900), year)
    month, ordinal, hour, minute = part("month", 1), part("day_of_year", -1), part("hour", 0), part("minute", 0)
    day = np.where(ordinal < 0, part("day", 1), ordinal)
    second = part("second", 0) + part("fraction", 0) + part("millisecond", 0) / 1e3 + part("microsecond", 0) / 1e6
    half, offset_s = part("half", -1), part("zone", np.nan)
    valid = ~np.isinf(offset_s) & (second > -60) & (second < 100) & ((half < 0) | (hour <= 12))
    for values, low, high in ((year, *YEAR_RANGE), (month, 1, 12), (day, 1, 366), (hour, 0, 24), (minute, 0, 60)):
        valid &= (values >= low) & (values <= high) & (values % 1 == 0)
    source.refuse_any(~valid, "is not a possible date and time")
    hour = np.where(half < 0, hour, hour % 12 + half)
    months = ((year - 1970) * 12 + np.where(ordinal < 0, month - 1, 0)).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(np.int64) - 1)
    source.refuse_any(days >= months + np.where(ordinal < 0, 1, 12), "is not a possible date")
    clock_us = np.rint((hour * 3600 + minute * 60 + second) * 1e6).astype(np.int64)
    local_us, zoned = days.astype(np.int64) * 86_400_000_000 + clock_us, ~np.isnan(offset_s)
    stated = pa.array(local_us - np.nan_to_num(offset_s).astype(np.int64) * 1_000_000, TIME, mask=absent)
    unstated = _in_utc(source, pa.array(local_us, pa.timestamp("us"), mask=absent | zoned), zone)
    return pc.if_else(zoned, stated, unstated)


def _in_utc(source: Source, local: pa.Array, zone: str | None) -> pa.Array:
    offset_s = _offset_s(zone or "")
    if offset_s is not None:
        return pc.subtract(local.cast(pa.int64()), offset_s * 1_000_000).cast(TIME)
    # Clocks change on the quarter hour, so one look-up serves each quarter.
    microseconds = local.cast(pa.int64())
    quarters, index = np.unique(microseconds.fill_null(0).to_numpy() // 900_000_000, return_inverse=True)
    rules, epoch = ZoneInfo(str(zone)), datetime(1970, 1, 1, tzinfo=UTC)
    walls = [(epoch + timedelta(seconds=900 * quarter)).replace(tzinfo=rules) for quarter in quarters.tolist()]
    early, late = (np.array([wall.replace(fold=fold).utcoffset() for wall in walls], "m8[us]") for fold in (0, 1))
    problem = f"is repeated or skipped when clocks change in {zone}; write its offset after it, such as +01:00"
    source.refuse_any((early != late)[index], problem)
    return pc.subtract(microseconds, pa.array(early.astype(np.int64)[index])).cast(TIME)
