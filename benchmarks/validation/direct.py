"""The direct fit: simulated studies of a few events."""

from dataclasses import replace

import numpy as np

import lakeproc
from lakeproc.methods.source import MADARIAGA_K, log_moment
from lakeproc.synthetic.catalogue import Scenario, draw_sites, draw_sources, regional_scenario
from lakeproc.synthetic.waveforms import path_log_amplitude
from validation.bench import RECOMMENDED, Bench, Results, among, columns, pooled, print_markdown

FIRST_SEED = 100_000  # lower seeds served to design the fit
STUDIES = {1: 64, 5: 8, 20: 4, 100: 2}  # by their number of events: how many for each of --seeds
CANDIDATES = 21  # for each study
BESIDE_TRUTH = """
SELECT
    truth.mw, found.mw - truth.mw AS mw_error, resolved, route,
    log10(found.corner_hz / truth.corner_hz / $corner_ratio) AS corner_error,
    log10(found.stress_drop_mpa / truth.stress_drop_mpa) AS error,
    truth.stress_drop_mpa BETWEEN stress_drop_low_mpa AND stress_drop_high_mpa AS covered,
    stress_drop_high_mpa / stress_drop_low_mpa AS width
FROM source_parameters AS found
JOIN read_csv($truth) AS truth USING (event_id)
"""
SITES = """
SELECT station, frequency_hz, log10(amplification) AS log_gain, kappa_s
FROM site_amplification JOIN sites USING (term_id, station)
"""


def small_studies(bench: Bench) -> None:
    rows = []
    for events, share in STUDIES.items():
        scenarios = _spanning_gains(events, share * bench.seeds)
        bench.simulate(scenarios, responses=True)
        for phase in "PS":
            runs = [run for scenario in scenarios if (run := _simulated(bench, scenario, phase))]
            rows.append([f"{len(scenarios)} of {events}", phase, *_scores(runs, events * len(scenarios))])
    header = ["Studies of events", "Phase", "Fitted / resolved", "Mw: bias / error", "Corner: bias / error"]
    header += ["Site error", "κ error, ms", "Summed moment over the true", "In 90 % interval", "High / low"]
    print_markdown("Simulated studies with responses", header, rows)


def _spanning_gains(events: int, count: int) -> list[Scenario]:
    """A stratified sample. All events of a study err by the mean gain of its sites, so that decides its coverage."""
    drawn = [_scenario(events, FIRST_SEED * events + n) for n in range(CANDIDATES * count)]
    return sorted(drawn, key=lambda each: draw_sites(each).log_gain.mean())[CANDIDATES // 2 :: CANDIDATES]


def _scenario(events: int, seed: int) -> Scenario:
    """The fit's prior is centred on 3 MPa, so studies that all had that median would flatter it."""
    median_mpa = 10 ** np.random.default_rng(seed).uniform(-0.5, 1.5)
    return replace(regional_scenario(events, seed), stress_drop_mpa=median_mpa)


def _scores(runs: list[tuple[Results, Results]], events: int) -> list[str]:
    fitted, sites = (pooled([run[part] for run in runs]) for part in (0, 1))
    resolved = among(fitted, fitted["resolved"])
    summed = [np.average(10 ** (1.5 * run["mw_error"]), weights=10 ** log_moment(run["mw"])) for run, _ in runs]
    corner = resolved["corner_error"]
    return [
        f"{len(fitted['mw']) / events:.0%} / {len(resolved['mw']) / events:.0%}",
        f"{np.median(fitted['mw_error']):+.3f} / {np.median(np.abs(fitted['mw_error'])):.3f}",
        f"{10 ** np.median(corner) - 1:+.0%} / {10 ** np.median(np.abs(corner)) - 1:.0%}",
        f"{np.median(np.abs(sites['gain_error'])):.3f}",
        f"{1000 * np.median(np.abs(sites['kappa_error_s'])):.1f}",
        f"{np.median(summed):.2f}",
        f"{fitted['covered'].mean():.0%}",
        f"{np.median(resolved['width']):.1f}",
    ]


def _simulated(bench: Bench, scenario: Scenario, phase: str) -> tuple[Results, Results] | None:
    """The events beside the truth, and the errors of the sites' terms. None if no event stands above the noise."""
    folder = bench.folder(scenario)
    try:
        lake = bench.run(folder / "catalog.toml", RECOMMENDED | {"spectra.phase": phase})
    except lakeproc.InputError:
        return None
    known = {"truth": str(folder / "truth.csv"), "corner_ratio": MADARIAGA_K[phase] / MADARIAGA_K["P"]}
    events, found, sites = columns(lake.query(BESIDE_TRUTH, known)), columns(lake.query(SITES)), draw_sites(scenario)
    if not len(events["mw"]):
        return None
    frequency_hz, column = np.unique(found["frequency_hz"], return_inverse=True)
    row, still = np.searchsorted(sites.code, found["station"]), replace(scenario, t_star_scatter_s=0)
    resonance = path_log_amplitude(still, sites, frequency_hz, -sites.kappa_s, np.random.default_rng(0))
    gain = (sites.log_gain - sites.log_gain[np.unique(row)].mean())[:, None] + resonance
    kappa_s = sites.kappa_s + draw_sources(scenario).t_star_s.mean()
    return events, {
        "gain_error": found["log_gain"] - gain[row, column],
        "kappa_error_s": found["kappa_s"] - kappa_s[row],
    }
