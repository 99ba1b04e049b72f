"""One-line accounts of what a reader skipped or assumed."""

from collections.abc import Iterable
from itertools import islice

EXAMPLES = 3


def shown(value: object, width: int = 60) -> str:
    """A value from a file, quoted, on one line and of bounded length."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "…")


def counted(setting: str, what: str, count: int, examples: Iterable[object]) -> list[str]:
    """A note such as `inputs.picks: picks of unknown events skipped: 12 ('a', 'b', 'c', …)`, or none for 0."""
    if not count:
        return []
    first = [shown(example) for example in islice(examples, EXAMPLES + 1)]
    listed = ", ".join(first[:EXAMPLES] + ["…"] * (len(first) > EXAMPLES))
    return [f"{setting}: {what}: {count:,} ({listed})"]
