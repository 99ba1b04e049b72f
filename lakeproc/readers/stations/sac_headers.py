"""Station positions from the headers of an archive's SAC files."""

import numpy as np
import pyarrow as pa

from lakeproc.errors import InputError
from lakeproc.readers.events.catalogue import wrapped_longitude
from lakeproc.readers.files.paths import read_input
from lakeproc.readers.notes import counted
from lakeproc.readers.stations.read import SAME_SITE_DEG, Stations
from lakeproc.readers.waveforms.archive import SETTING
from lakeproc.readers.waveforms.records import SacHeader, UnreadableFile
from lakeproc.readers.waveforms.traces import decode_traces
from lakeproc.tables.inputs import STATIONS

FIX = "give inputs.stations"


def stations_in_headers(index: pa.Table) -> Stations:
    """From the last file of each station in an archive's `index`. Its first file shows whether it has moved."""
    urls: dict[tuple[str, ...], list[str]] = {}
    for row in (
        index.sort_by([("start_time", "ascending"), ("url", "ascending")]).select(["channel_id", "url"]).to_pylist()
    ):
        urls.setdefault(tuple(row["channel_id"].split(".")[:2]), []).append(row["url"])
    rows, unplaced, moved = [], [], []
    for codes, files in sorted(urls.items()):
        name = ".".join(filter(None, codes))
        places = [place for url in dict.fromkeys((files[-1], files[0])) if (place := _place(url))]
        if not places:
            unplaced.append(name)
            continue
        if abs(places[0][0]) > 90:
            raise InputError(f"{SETTING}: the header of {name} has a latitude of {places[0][0]:g}; {FIX}")
        if np.abs(np.subtract(places[0][:2], places[-1][:2])).max() > SAME_SITE_DEG:
            moved.append(name)
        rows.append((*codes, *places[0]))
    if not rows:
        raise InputError(f"detect needs inputs.stations, or SAC files with stla and stlo in {SETTING}")
    network, station, latitude, longitude, elevation_m, burial_m = map(np.array, zip(*rows, strict=True))
    notes = counted(SETTING, "stations without stla and stlo in their headers, skipped", len(unplaced), unplaced)
    notes += counted(SETTING, "stations with several positions, given their latest", len(moved), moved)
    level = station[np.isnan(elevation_m)].tolist()
    notes += counted(SETTING, "stations without stel in their headers, put at sea level", len(level), level)
    if 0 < np.abs(known := np.nan_to_num(elevation_m)).max() < 9 and (known % 1).any():
        if (np.abs(known - known.round(2)) < 1e-6).all():
            raise InputError(f"{SETTING}: a stel of {known.max():g} could be in metres or kilometres; {FIX}")
        notes.append(f"{SETTING}: stel is below 9 throughout, and is read as kilometres; to be sure, {FIX}")
        elevation_m = np.round(1000 * elevation_m, 2)
    buried = station[burial_m > 0].tolist()
    notes += counted(SETTING, "sensors put stdp metres below stel", len(buried), buried)
    elevation_m = np.where(burial_m > 0, np.nan_to_num(elevation_m) - burial_m, elevation_m)
    columns = {"latitude": latitude, "longitude": wrapped_longitude(longitude), "elevation_m": elevation_m}
    return Stations(STATIONS.from_columns(network=network.tolist(), station=station.tolist(), **columns), tuple(notes))


def _place(url: str) -> tuple[float, float, float, float] | None:
    try:
        header = next((trace.header for trace in decode_traces(read_input(url, SETTING))), None) or SacHeader()
    except UnreadableFile:
        return None
    latitude, longitude, elevation_m = header.station_latitude, header.station_longitude, header.station_elevation_m
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return latitude, longitude, np.nan if elevation_m is None else elevation_m, header.burial_m
