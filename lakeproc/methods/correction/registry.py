"""The correction methods by name. A new method is one module with a `Method` in it, and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lakeproc.methods.correction.problem import Method

# Named, not imported, so that checking a setting does not load NumPy.
METHODS = {
    "desc": "desc:desc",
    "joint": "joint:joint",
    "snss": "snss:snss",
    "hybrid-snss": "snss:hybrid_snss",
    "self-similar": "scaling:self_similar",
    "scaling": "scaling:scaling",
}


def method_named(name: str) -> "Method":
    module, function = METHODS[name].split(":")
    return getattr(import_module(f"{__package__}.{module}"), function)
