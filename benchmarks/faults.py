"""A simulated study with every kind of fault at once against the same study without, and the false alarms.

python benchmarks/faults.py FOLDER [--seeds 1 2 3] [--data DATA]      DATA holds weiyuan/ and ridgecrest/
"""

import argparse
import logging
import shutil
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import obspy
from scipy import signal

import lakeproc
from lakeproc.synthetic.catalogue import Scenario, draw_sites, draw_sources
from lakeproc.synthetic.files import NETWORK, PICK_COLUMNS, iso_time, miniseed, write_rows, write_tables
from lakeproc.synthetic.waveforms import SAMPLES_BEFORE_ORIGIN, record
from lakeproc.tables import reasons

SCREENS = (reasons.GAP, reasons.GLITCH, reasons.OTHER_EVENT, reasons.DEAD, reasons.CLIPPED, reasons.STRAY_PICK)
RECORD_FAULTS = ("zeros", "held", "line", "spike", "step", "dead", "late pick", "weight 0")
EVENT_FAULTS = ("second event", "shared glitch", "quarry blast", "deleted")
RECORD_SHARE, EVENT_SHARE = 0.055, 0.01
GAINS = {0: (0.5, 10.0), 1: (0.5, 10.0), 2: (0.8, 0.25)}  # station: when, as a share of the events, and the factor
CLIPS, FILTERED, CLIP_COUNTS, LOW_PASS_HZ = 3, 4, 300_000, 22
BOREHOLE, WRONG_SENSITIVITY, CORRECTED, SAC_VELOCITY = 5, 6, 7, 7
SECOND_SENSOR = 4  # times less sensitive than the one that clips beside it
FAULTY_CHANNELS = {  # station: each channel's dip, and its stated sensitivity over the usual one
    CLIPS: {"HHZ": (-90, 1), "EHZ": (-90, 1 / SECOND_SENSOR)},
    BOREHOLE: {"HH1": (-90, 1), "HH2": (0, 1), "HH3": (0, 1)},
    WRONG_SENSITIVITY: {"HHZ": (-90, 0.01)},
}
INVENTORY_HEADER = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|"
    "ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime"
)
PUBLISHED = {"correction.tie_to_moment": False, "source.model": "brune"}
USED = """
SELECT event_id, station FROM spectra ANTI JOIN rejections USING (event_id, record)
SEMI JOIN source_parameters USING (event_id)
"""


def spoil(counts: np.ndarray, pick: int, fault: str, random: np.random.Generator) -> None:
    """One fault at a random place in the noise or the signal window."""
    at, length = pick + int(random.integers(-105, 80)), int(random.integers(10, 60))
    size = np.abs(counts[pick : pick + 90]).max() * 10 ** random.uniform(0, 1.5) * random.choice([-1, 1])
    if fault in ("zeros", "held", "line"):
        fills = {"zeros": 0, "held": counts[at], "line": np.linspace(counts[at], counts[at + length], length)}
        counts[at : at + length] = fills[fault]
    elif fault == "spike":
        counts[at : at + int(random.integers(1, 4))] += size
    elif fault == "step":
        counts[at:] += size
    elif fault == "dead":
        counts[:] = 0


def spoil_event(counts: np.ndarray, pick: np.ndarray, kind: str, random: np.random.Generator) -> np.ndarray:
    """`counts` is (station, sample)."""
    if kind == "second event":
        return counts + 10 ** random.uniform(0.5, 2) * np.roll(counts, random.integers(30, 70), axis=1)
    if kind == "shared glitch":
        counts[np.arange(len(counts)), pick + random.integers(0, 80)] += 10 * np.abs(counts).max()
    return signal.lfilter([0.25], [1, -0.75], counts) if kind in ("quarry blast", "deleted") else counts


def spoil_sensors(counts: np.ndarray, elapsed: float, rate_hz: float) -> None:
    """The faults that stay with a station. `elapsed` is the share of the events that have passed."""
    counts[FILTERED] = signal.sosfiltfilt(signal.butter(4, LOW_PASS_HZ, fs=rate_hz, output="sos"), counts[FILTERED])
    for station, (share, factor) in GAINS.items():
        counts[station] *= factor if elapsed >= share else 1
    counts[CLIPS] = counts[CLIPS].clip(-CLIP_COUNTS, CLIP_COUNTS)


def write_records(folder: Path, scenario: Scenario, start_s: float, channels: dict[str, np.ndarray]) -> None:
    """By station and channel. Whole counts go to one miniSEED file, and nm/s to SAC files."""
    folder.mkdir(parents=True)
    start_ns, rate_hz, packed = round(start_s * 1e4) * 100_000, scenario.sample_rate_hz, []
    for name, samples in channels.items():
        station, channel = name.split(".")
        if samples.dtype == np.float32:
            stats = {"network": NETWORK, "station": station, "channel": channel, "sampling_rate": rate_hz}
            stats |= {"starttime": obspy.UTCDateTime(ns=start_ns), "sac": {"idep": SAC_VELOCITY}}
            obspy.Trace(samples, stats).write(str(folder / f"{name}.sac"), "SAC")
        else:
            whole = samples.round().clip(-(2**27), 2**27).astype(np.int32)
            packed.append(miniseed(station, channel, start_ns, rate_hz, whole, 512))
    (folder / "records.mseed").write_bytes(b"".join(packed))


def as_kept(scenario: Scenario, codes: list[str], counts: np.ndarray, sound: np.ndarray) -> dict[str, np.ndarray]:
    """The faulty study's channels. The borehole's HH3 is a horizontal, on which the waves have lost their top."""
    channels = {f"{code}.HHZ": own for code, own in zip(codes, counts, strict=True)}
    channels[f"{codes[BOREHOLE]}.HH1"] = channels.pop(f"{codes[BOREHOLE]}.HHZ")
    for letter in "23":
        channels[f"{codes[BOREHOLE]}.HH{letter}"] = signal.lfilter([0.2], [1, -0.8], sound[BOREHOLE])
    channels[f"{codes[CORRECTED]}.HHZ"] = (counts[CORRECTED] * 1e9 / scenario.counts_per_m_s).astype(np.float32)
    return channels | {f"{codes[CLIPS]}.EHZ": sound[CLIPS] / SECOND_SENSOR}


def write(folder: Path, scenario: Scenario, faulty: bool) -> Counter[str]:
    """The study; and its faults by kind, in records, but for those that stay with a station."""
    shutil.rmtree(folder, ignore_errors=True)
    sources, sites, random = draw_sources(scenario), draw_sites(scenario), np.random.default_rng([scenario.seed, 9])
    picks, made, kinds = [], Counter[str](), []
    for event, event_id in enumerate(sources.event_id):
        recording, weight, kind = record(scenario, sources, sites, event), np.ones(scenario.stations), ""
        counts, pick_s = recording.counts[:, 0].astype(float), recording.pick_s
        channels = {f"{code}.HHZ": own for code, own in zip(sites.code, counts, strict=True)}
        if faulty:
            pick = SAMPLES_BEFORE_ORIGIN + np.round(pick_s["P"] * scenario.sample_rate_hz).astype(int)
            kind = random.choice(EVENT_FAULTS) if random.random() < EVENT_SHARE * len(EVENT_FAULTS) else ""
            made[kind] += len(counts)
            sound = spoil_event(counts, pick, kind, random)
            made["clipped"] += np.abs(sound[CLIPS, pick[CLIPS] :][:90]).max() > CLIP_COUNTS
            spoil_sensors(counts := sound.copy(), event / scenario.events, scenario.sample_rate_hz)
            for station in np.flatnonzero(random.random(len(counts)) < RECORD_SHARE):
                made[fault := random.choice(RECORD_FAULTS)] += 1
                spoil(counts[station], pick[station], fault, random)
                pick_s["P"][station] += {"late pick": 3, "weight 0": 0.3}.get(fault, 0)
                weight[station] = fault != "weight 0"
            channels = as_kept(scenario, sites.code, counts, sound)
        kinds.append(kind if kind in ("quarry blast", "deleted") else "earthquake")
        write_records(folder / "waveforms" / event_id, scenario, recording.start_s, channels)
        for phase, times in pick_s.items():
            rows = zip(sites.code, map(iso_time, sources.time_s[event] + times), weight, strict=True)
            picks += [(event_id, NETWORK, code, phase, time, own) for code, time, own in rows]
    write_tables(folder, scenario, sources, sites)
    write_inventory(folder, scenario, faulty)
    write_speeds(folder, scenario, faulty)
    if faulty:
        spoil_catalogue(folder, kinds, picks, random)
    write_rows(folder / "picks.csv", (*PICK_COLUMNS, "weight"), picks)
    lakeproc.init(folder / "catalog.toml")
    del made[""]
    return made


def write_inventory(folder: Path, scenario: Scenario, faulty: bool) -> None:
    """FDSN station text, with each channel's dip and sensitivity."""
    lines = [INVENTORY_HEADER]
    for number, row in enumerate(read_rows(folder / "stations.csv")[1:]):
        channels = {"HHZ": (-90, 1.0)}
        if faulty:
            channels = FAULTY_CHANNELS.get(number, channels)
        for code, (dip_deg, factor) in channels.items():
            sensor = 0, 0, dip_deg, "", factor * scenario.counts_per_m_s, 5, "M/S", scenario.sample_rate_hz
            lines.append("|".join(map(str, (*row[:2], "", code, *row[2:], *sensor, "2020-01-01T00:00:00", ""))))
    (folder / "stations.txt").write_text("\n".join(lines) + "\n")


def write_speeds(folder: Path, scenario: Scenario, faulty: bool) -> None:
    """Slow ground over the sources' rock; in the faulty study, in metres and from the bottom up."""
    rows = [(0, 2.0), (2, scenario.shear_velocity_km_s), (20, scenario.shear_velocity_km_s)]
    if faulty:
        write_rows(folder / "speeds.csv", ("depth (m)", "vs (m/s)"), 1000 * np.array(rows[::-1]))
    else:
        write_rows(folder / "speeds.csv", ("depth_km", "vs_km_s"), rows)


def spoil_catalogue(folder: Path, kinds: list[str], picks: list[tuple], random: np.random.Generator) -> None:
    """Local time, hemispheres in their own columns, ditto marks, magnitudes of 0 for none, and events listed twice."""
    lines = ["event_id,Time (UTC+8),latitude,N/S,longitude,E/W,depth_km,magnitude,type,region"]
    for (event_id, time, north, east, depth, magnitude), kind in zip(
        read_rows(folder / "events.csv")[1:], kinds, strict=True
    ):
        local = f"{datetime.fromisoformat(time) + timedelta(hours=8):%Y-%m-%d %H:%M:%S.%f}"
        magnitude, region = "0.0" if random.random() < 0.1 else magnitude, '"' if len(lines) > 1 else "Parkfield"
        rest = f"{local},{north},N,{east.removeprefix('-')},W,{depth},{magnitude},{kind},{region}"
        lines.append(f"{event_id},{rest}")
        if random.random() < EVENT_SHARE:
            lines.append(f"{event_id}b,{rest}")
            picks += [(f"{event_id}b", *pick[1:]) for pick in picks if pick[0] == event_id]
            shutil.copytree(folder / "waveforms" / event_id, folder / "waveforms" / f"{event_id}b")
    (folder / "events.csv").write_text("\n".join(lines) + "\n")


def read_rows(path: Path) -> list[list[str]]:
    return [line.split(",") for line in path.read_text().split()]


def taken(lake: Path) -> str:
    """The station records that the screens took, and the findings."""
    rows = lakeproc.query(
        lake, "SELECT DISTINCT event_id, split_part(record, '.', 2), reason FROM rejections WHERE record IS NOT NULL"
    )
    lost = Counter(reason for reason in rows["reason"].to_pylist() if reason in SCREENS)
    total = lakeproc.query(lake, "SELECT count(*) FROM spectra")[0][0].as_py() + lost.total() - lost[reasons.CLIPPED]
    findings = lakeproc.query(lake, "FROM station_findings").to_pylist()
    found = [f"{f['finding']} {f['station']} {f['frequency_hz'] or 10 ** f['log_factor']:.3g}" for f in findings]
    flagged = lakeproc.query(lake, "SELECT count(*) FROM source_parameters WHERE magnitude_outlier")[0][0]
    return f"{lost.total()} of {total} records ({lost.total() / total:.2%}) {dict(lost)}; {found}; {flagged} Mw flagged"


def run(folder: Path, lake: Path, settings: dict) -> dict[str, tuple[float, float]]:
    """Each event's log stress drop and Mw, with what `init` writes but for `settings`."""
    inputs = {"inputs.stations": "stations.txt", "source.shear_velocity_model": "speeds.csv"}
    lakeproc.run(folder / "catalog.toml", lake=lake, workers=1, settings=inputs | settings)
    rows = lakeproc.query(lake, "SELECT event_id, log10(stress_drop_mpa), mw FROM source_parameters")
    return {event_id: rest for event_id, *rest in zip(*rows.to_pydict().values(), strict=True)}


def write_survivors(clean: Path, faulty_lake: Path) -> None:
    """The clean picks of those records that the faulty study could use."""
    used = {tuple(row.values()) for row in lakeproc.query(faulty_lake, USED).to_pylist()}
    header, *rows = read_rows(clean / "picks.csv")
    write_rows(clean / "survivors.csv", header, (row for row in rows if (row[0], row[2]) in used))


def difference(before: dict, after: dict) -> str:
    shift = np.array([np.subtract(after[event_id], before[event_id]) for event_id in sorted(after.keys() & before)])
    level = np.median(list(after.values()), axis=0) - np.median(list(before.values()), axis=0)
    step = np.median(shift[len(shift) // 2 :, 0]) - np.median(shift[: len(shift) // 2, 0])
    return (
        f"{len(before)} and {len(after)} events; level {level[0]:+.3f}, Mw {level[1]:+.3f}, step in time {step:+.3f}, "
        f"{(np.abs(shift[:, 0]) > 0.5).sum()} events off by over 0.5"
    )


def compare(folder: Path, scenario: Scenario, methods: list[str]) -> None:
    """A third study is clean, but lacks the records that the faults cost: it shows what their loss alone does."""
    clean, faulty = folder / "clean", folder / "faulty"
    _, made = write(clean, scenario, False), write(faulty, scenario, True)
    print(f"seed {scenario.seed}: faults in {made.total() / scenario.events / scenario.stations:.1%} of the records")
    for method in methods:
        settings = {} if method == "init" else PUBLISHED | {"correction.method": method}
        before, after = (run(study, study / "lake", settings) for study in (clean, faulty))
        write_survivors(clean, faulty / "lake")
        thinned = run(clean, clean / "thinned", settings | {"inputs.picks": "survivors.csv"})
        print(f"  {method}, faulty less clean:   {difference(before, after)}")
        print(f"  {method}, thinned less clean:  {difference(before, thinned)}")
        print(f"  {method}, faulty less thinned: {difference(thinned, after)}", flush=True)
    print("  clean: ", taken(clean / "lake"), "\n  faulty:", taken(faulty / "lake"), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="*", default=[701, 702, 703])
    parser.add_argument("--methods", nargs="+", default=["init", "desc"], help="init: as that command sets it")
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for seed in arguments.seeds:
        compare(arguments.folder, Scenario(seed=seed), arguments.methods)
    for name in ("weiyuan", "ridgecrest") if arguments.data else ():
        lakeproc.run(arguments.data / name / "catalog.toml", lake=arguments.folder / name, workers=1)
        print(f"{name}: {taken(arguments.folder / name)}")


if __name__ == "__main__":
    main()
