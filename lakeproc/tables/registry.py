"""Every table of the lake, by name: those declared in the modules of this package."""

import pkgutil
from importlib import import_module

import lakeproc.tables
from lakeproc.tables.declare import Table

TABLES: dict[str, Table] = {
    value.name: value
    for module in pkgutil.iter_modules(lakeproc.tables.__path__, "lakeproc.tables.")
    if module.name != __name__
    for value in vars(import_module(module.name)).values()
    if isinstance(value, Table)
}
