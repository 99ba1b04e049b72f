"""Positions in a plain file, where only their distances from each other matter, so no origin need be known."""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.readers.catalogue import DEPTH_RANGE_KM
from lakeproc.readers.tabular import Rows, Wanted
from lakeproc.readers.tabular.wanted import stated_unit

# Numbers without a unit that exceed this are taken as metres: few local frames reach that many kilometres.
LARGEST_KM = 50


def local_columns(prefixes: tuple[str, ...] = ()) -> tuple[Wanted, Wanted]:
    """x and y, which may leave their unit unstated. List them after `latitude`."""

    def column(axis: str, way: str) -> Wanted:
        names = (way, f"{way}ing", f"utm_{axis}", f"{axis}_{way}", f"{axis}_loc", f"{axis}_rel", f"rel_{axis}")
        aliases = (*(f"{prefix}_{axis}" for prefix in prefixes), *names)
        return Wanted(f"{axis}_km", "number", aliases, "km", "km", unless=("latitude",))

    return column("x", "east"), column("y", "north")


def horizontal_km(rows: Rows, setting: str, notes: list[str]) -> tuple[Array, Array]:
    """x and y; NaN without them. A unit that the file leaves out is judged from their size, with a note."""
    unstated: list[str] = [name for name in ("x_km", "y_km") if name in rows.assumed_units]
    unit = _judged_unit(rows, unstated, _largest(rows, [*unstated, "z_km"]) > LARGEST_KM, setting, notes)
    x_km, y_km = (rows.numbers(name) / (unit if name in unstated else 1) for name in ("x_km", "y_km"))
    return x_km, y_km


def depth_km(rows: Rows, up: bool, setting: str, notes: list[str]) -> Array:
    """From a depth, an elevation or z, whichever the file has; NaN without any."""
    name = next((name for name in ("depth_km", "elevation_km", "z_km") if name in rows), "depth_km")
    values = rows.numbers(name) * (-1 if up or name == "elevation_km" else 1)
    if name not in rows.assumed_units:
        return values
    if name == "depth_km" and "latitude" in rows:
        if _largest(rows, [name]) <= DEPTH_RANGE_KM[1]:  # the custom of catalogues in degrees
            return values
        return values / _judged_unit(rows, [name], True, setting, notes)
    metres = _largest(rows, [name]) > LARGEST_KM
    if name == "z_km" and "x_km" in rows:  # it goes with x
        x_unstated = "x_km" in rows.assumed_units
        metres = _largest(rows, ["x_km", "y_km", name]) > LARGEST_KM if x_unstated else metres or _x_in_metres(rows)
    return values / _judged_unit(rows, [name], metres, setting, notes)


def _x_in_metres(rows: Rows) -> bool:
    return stated_unit(local_columns()[0], rows.headings["x_km"]) == "m"


def _largest(rows: Rows, names: list[str]) -> float:
    unstated = (np.nan_to_num(rows.numbers(name)) for name in names if name in rows.assumed_units)
    return max((float(np.abs(values).max(initial=0)) for values in unstated), default=0.0)


def _judged_unit(rows: Rows, names: list[str], metres: bool, setting: str, notes: list[str]) -> int:
    """How many of the unit make a kilometre."""
    if names:
        listed = " and ".join(rows.headings[name] for name in names)
        other = ", ".join(f'{name.removesuffix("_km")} = "{"km" if metres else "m"}"' for name in names)
        notes.append(
            f"{setting}: no unit is stated for {listed}; by their size the values are taken as "
            f"{'metres' if metres else 'kilometres'}, or else set {setting}.units = {{{other}}}"
        )
    return 1000 if metres else 1
