"""Every method on simulated waveforms: with the right source model, and with wrong ones or poor data."""

from dataclasses import replace

import numpy as np

from lakeproc.methods.magnitudes.calibration import robust_sigma
from lakeproc.methods.source import SourceModel
from lakeproc.synthetic.catalogue import Scenario
from validation import figures
from validation.bench import FIRST_SEED, SETUPS, Bench, Results, among, pooled, print_markdown, slope

STANDARD = Scenario(events=1600, stations=12, stress_drop_mpa=1.0)
TRUE_SLOPE = 0.3
# The simulated M is 3 + 1.1 (Mw − 3), which at M = 0.8 is Mw − 0.2.
WRONG_ANCHOR = {"moments.anchor_magnitude": 0.8, "moments.anchor_error_mw": 0.15}
RESPONSES = {"moments.anchor": "best"}
HARD_CASES = {
    "Brune (the right model)": (STANDARD, {}),
    "Boatwright fitted as Brune": (replace(STANDARD, model=SourceModel(gamma=2)), {}),
    "Boatwright fitted as such": (replace(STANDARD, model=SourceModel(gamma=2)), {"source.model": "boatwright"}),
    "Two pulses fitted as one": (replace(STANDARD, second_pulse=0.35), {}),
    "A second pulse of 10 %": (replace(STANDARD, second_pulse=0.1), {}),
    "A second pulse of 5 %": (replace(STANDARD, second_pulse=0.05), {}),
    "Fall-off 1.7": (replace(STANDARD, model=SourceModel(falloff=1.7)), {}),
    "Fall-off 2.3": (replace(STANDARD, model=SourceModel(falloff=2.3)), {}),
    "Band of 2–20 Hz": (STANDARD, {"screening.band_hz": [2, 20]}),
    "No event above Mw 2": (replace(STANDARD, mw_range=(1, 2)), {}),
    "Noise 5 times as loud": (replace(STANDARD, noise_m_s=5e-8), {}),
    "Five stations, noise 10 times as loud": (replace(STANDARD, stations=5, noise_m_s=1e-7), {}),
    "Five stations, noise 20 times as loud": (replace(STANDARD, stations=5, noise_m_s=2e-7), {}),
    "The same, at 0.3 MPa": (replace(STANDARD, stations=5, noise_m_s=2e-7, stress_drop_mpa=0.3), {}),
    "t* steps by 5 ms, in one period": (replace(STANDARD, t_star_step_s=0.005), {}),
    "200 events, about 100 in each cluster": (replace(STANDARD, events=200, stations=6), {}),
    "Mw = M fails by 0.2": (STANDARD, WRONG_ANCHOR),
    "The same, with responses": (replace(STANDARD, counts_per_m_s=5e9), WRONG_ANCHOR | RESPONSES),
}


def by_seed(bench: Bench, scenario: Scenario, settings: dict[str, object], seeds: int) -> dict[str, list[Results]]:
    scenarios = [replace(scenario, seed=seed) for seed in range(FIRST_SEED, FIRST_SEED + seeds)]
    bench.simulate(scenarios, responses=RESPONSES.items() <= settings.items())
    return {m: [bench.fitted(each, settings | SETUPS[m]) for each in scenarios] for m in bench.methods}


def _resolved(results: list[Results]) -> list[Results]:
    return [among(each, each["resolved"]) for each in results]


def _resolvable(results: list[Results]) -> Results:
    every = pooled(results)
    return among(every, (every["true_corner_hz"] >= 2) & (every["true_corner_hz"] <= 32))


def recovery(bench: Bench) -> None:
    flat = by_seed(bench, STANDARD, {}, bench.seeds)
    scaled = by_seed(bench, replace(STANDARD, stress_drop_slope=TRUE_SLOPE), {}, bench.seeds)
    header = [
        "Method",
        "Median error, cluster 1",
        "Cluster 2",
        "Worst cluster and seed",
        "Spread over seeds",
        "Scatter",
    ]
    header += [
        "False slope",
        "Among the resolved",
        f"Slope of {TRUE_SLOPE}",
        "In 90 % interval",
        "Interval, high / low",
    ]
    resolved = np.mean([len(each["mw"]) for each in _resolved(flat[bench.methods[0]])])
    title = f"Resolved events ({resolved:.0f} of {STANDARD.events} a seed with {bench.methods[0]}), {bench.seeds} seeds"
    print_markdown(title, header, (_recovery_row(method, flat[method], scaled[method]) for method in bench.methods))
    if bench.figures:
        figures.recovery({m: _resolved(found) for m, found in flat.items()}, bench.figures / "validation-recovery.png")


def _recovery_row(method: str, flat: list[Results], scaled: list[Results]) -> list[str]:
    unselected, steep, flat = _resolvable(flat), _resolvable(scaled), _resolved(flat)
    medians = np.array([[np.median(each["error"][each["cluster"] == index]) for index in (0, 1)] for each in flat])
    every = pooled(flat)
    return [
        f"`{method}`",
        *(f"{np.median(every['error'][every['cluster'] == index]):+.3f}" for index in (0, 1)),
        f"{medians.flat[np.abs(medians).argmax()]:+.3f}",
        f"{medians.std(axis=0, ddof=1).mean():.3f}",
        f"{robust_sigma(every['error']):.3f}",
        f"{slope(unselected['mw'], unselected['error']):+.3f}",
        f"{slope(every['mw'], every['error']):+.3f}",
        f"{TRUE_SLOPE + slope(steep['mw'], steep['error']):.3f}",
        f"{every['covered'].mean():.1%}",
        f"{np.median(every['width']):.2f}",
    ]


def breaking(bench: Bench) -> None:
    seeds = min(bench.seeds, 3)

    def row(name: str) -> list[str]:
        found = {
            method: pooled(_resolved(results)) for method, results in by_seed(bench, *HARD_CASES[name], seeds).items()
        }
        return [name, *(_breaking_cell(found[method]) for method in bench.methods)]

    title = f"Median error / share in the 90 % interval / share flagged as not level_constrained, {seeds} seeds"
    print_markdown(title, ["Case", *(f"`{method}`" for method in bench.methods)], map(row, HARD_CASES))


def _breaking_cell(found: Results) -> str:
    if not len(found["error"]):
        return "none resolved"
    flagged = 1 - found["level_constrained"].mean()
    assumed = f" / {found['anchor_assumed'].mean():.0%} assumed" if found["anchor_assumed"].any() else ""
    return f"{np.median(found['error']):+.2f} / {found['covered'].mean():.0%} / {flagged:.0%}{assumed}"
