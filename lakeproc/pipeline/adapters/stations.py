"""Finding a station by its codes, where an input may leave the network out."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.geometry import cartesian_km, centre, east_north_km
from lakeproc.tables.columns import microseconds, numbers

T = TypeVar("T")
Code = tuple[str, str]
"""Network and station."""


def codes_of(rows: pa.Table) -> list[Code]:
    return list(zip(rows["network"].to_pylist(), rows["station"].to_pylist(), strict=True))


def of_stations(rows: pa.Table, names: Sequence[str]) -> Mask:
    """Which rows are of the stations that a setting names, by code or as NETWORK.STATION."""
    if not names:
        return np.zeros(len(rows), bool)
    whole, named = pc.binary_join_element_wise(rows["network"], rows["station"], "."), pa.array(names, pa.string())
    return pc.or_(pc.is_in(rows["station"], named), pc.is_in(whole, named)).to_numpy()


def matching_code(known: Mapping[Code, T], code: Code) -> Code | None:
    """`code` as `known` spells it: whole, without a network, with any network, or with both codes run together."""
    network, station = code
    for spelling in (code, ("", station), ("", network + station)):
        if spelling in known:
            return spelling
    return None if network else next((other for other in known if other[1] == station), None)


def station_positions_km(stations: pa.Table) -> dict[Code, Array]:
    depth_km = -np.nan_to_num(numbers(stations, "elevation_m")) / 1000
    positions = cartesian_km(numbers(stations, "latitude"), numbers(stations, "longitude"), depth_km)
    return dict(zip(codes_of(stations), positions, strict=True))


def event_positions_km(events: pa.Table) -> Array:
    return cartesian_km(numbers(events, "latitude"), numbers(events, "longitude"), numbers(events, "depth_km"))


def place_depth_time(events: pa.Table) -> Array:
    """(event, 4): kilometres east and north of their centre and down, and microseconds."""
    place = numbers(events, "latitude"), numbers(events, "longitude")
    return np.column_stack([*east_north_km(*place, centre(*place)), numbers(events, "depth_km"), microseconds(events)])


def distances_km(rows: pa.Table, stations: pa.Table) -> Array:
    """From each row's hypocentre to its station; NaN for a station that is not in `stations`."""
    positions, codes = station_positions_km(stations), codes_of(rows)
    found = {code: positions.get(matching_code(positions, code) or code, np.full(3, np.nan)) for code in set(codes)}
    return np.linalg.norm(np.reshape([found[code] for code in codes], (-1, 3)) - event_positions_km(rows), axis=1)
