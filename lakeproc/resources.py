"""Where the shipped `sql/` and `catalogs/` folders are."""

from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def shipped_folder(name: str) -> Path:
    """The folder inside an installed package, or beside the package in a checkout."""
    installed = PACKAGE / name
    return installed if installed.is_dir() else PACKAGE.parent / name


@cache
def shipped_sql(name: str) -> str:
    """The text of `sql/<name>.sql`."""
    return (shipped_folder("sql") / f"{name}.sql").read_text(encoding="utf-8")
