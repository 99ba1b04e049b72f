"""What the tests for attenuation and for a second pulse miss, or falsely find, among a few hundred events."""

from dataclasses import replace

import numpy as np

from lakeproc.lake import history
from lakeproc.methods.correction.attenuation import of_like_attenuation, without
from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.problem import Options, Sample
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.stages.correct.members import WHOLE_GLOBE, Members, read_members
from lakeproc.settings.catalogue import Settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from validation.bench import RECOMMENDED, Bench, among, columns, pooled, print_markdown

SEEDS = range(10000, 10024)  # lower seeds served to design the tests
FAR_OFF = 0.2
TWO = Scenario(events=200, stations=6, stress_drop_mpa=1.0)
ONE = replace(TWO, clusters=(Cluster(0, 0, 7, 0.005),))
CASES = {
    "Nothing changes": replace(ONE, events=110),
    "Nothing changes, more events": replace(ONE, events=350),
    "Nothing changes, few events": replace(ONE, events=60),
    "γ = 3 and fall-off 1.5": replace(ONE, events=60, model=SourceModel(3, 1.5)),
    "Boatwright's shape": replace(ONE, model=SourceModel(gamma=2)),
    "Fall-off 1.7": replace(ONE, model=SourceModel(falloff=1.7)),
    "Fall-off 2.5": replace(ONE, model=SourceModel(falloff=2.5)),
    "A second pulse of 10 %": replace(ONE, second_pulse=0.1),
    "A second pulse of 10 %, more events": replace(ONE, events=500, second_pulse=0.1),
    "A second pulse of 5 %": replace(ONE, events=500, second_pulse=0.05),
    "t* steps by 3 ms": replace(ONE, t_star_step_s=0.003),
    "t* steps by 6 ms": replace(ONE, t_star_step_s=0.006),
    "t* up 2 ms a km": replace(ONE, clusters=(Cluster(0, 0, 7, 0.0, thickness_km=1.7),), t_star_per_km_s=0.002),
    "Two clusters, 12 ms apart": TWO,
    "The same, fewer events": replace(TWO, events=80),
}
TREND = "SELECT max(t_star_spread_s) > 0 AS found FROM corrections"
COUNTS = (100, 200, 560)
STEPS = {"None": (0, 0), "t* by 4 ms": (0.004, 0), "t* by 8 ms": (0.008, 0), "Log stress drop by 0.5": (0, 0.5)}


def few_hundreds(bench: Bench) -> None:
    def row(name: str) -> list[object]:
        scenarios = [replace(CASES[name], seed=seed) for seed in SEEDS]
        bench.simulate(scenarios)
        lakes = [bench.run(bench.folder(each) / "catalog.toml", RECOMMENDED) for each in scenarios]
        found = [
            among(own := bench.beside_truth(*pair), own["resolved"]) for pair in zip(lakes, scenarios, strict=True)
        ]
        flagged = np.array([each["level_constrained"].mean() < 0.5 for each in found])
        error, every = np.array([np.median(each["error"]) for each in found]), pooled(found)
        return [
            name,
            CASES[name].events,
            f"{np.median(error):+.2f}",
            f"{every['covered'].mean():.0%}",
            sum(columns(lake.query(TREND))["found"][0] for lake in lakes),
            flagged.sum(),
            np.sum(~flagged & (np.abs(error) > FAR_OFF)),
        ]

    header = ["Case", "Events", "Median error", "In 90 % interval", "Trend of t*", "Flagged"]
    print_markdown(f"Studies of {len(SEEDS)}", [*header, f"Over {FAR_OFF} off, unflagged"], map(row, CASES))


def real_steps(bench: Bench) -> None:
    """A random half of some Weiyuan events is given a step, and a later time than the rest."""
    lake = str(bench.lakes / "lake-steps")
    bench.run(bench.weiyuan_catalog, RECOMMENDED | {"subsets.kind": "all", "lake": lake})
    run = history.head(lake).run(None)
    members = read_members(run.files, WHOLE_GLOBE, Settings.model_validate({**run.settings, "lake": lake}))
    rows = (
        [name, *(sum(_shows_trend(members, count, *step, seed) for seed in SEEDS) for count in COUNTS)]
        for name, step in STEPS.items()
    )
    header = ["Step", *(f"{count} events" for count in COUNTS)]
    print_markdown(f"Weiyuan: draws of {len(SEEDS)} that show a trend of t*", header, rows)


def _shows_trend(members: Members, count: int, t_star_s: float, log_stress_drop: float, seed: int) -> bool:
    """The places are left out, as the real events' t* may follow them."""
    rows = np.random.default_rng(seed).permutation(len(members.where))[:count]
    where = np.outer(np.arange(len(rows)), [0.0, 0, 0, 1])
    late = where[:, 3] >= len(rows) / 2
    sample = _with_stress_drop(members.sample.take(rows), members.model, log_stress_drop * late)
    ((_, trend_s),) = of_like_attenuation(without(sample, -t_star_s * late), where, Options(members.model), len(rows))
    return bool(trend_s.any())


def _with_stress_drop(sample: Sample, model: SourceModel, change: np.ndarray) -> Sample:
    """Each term gains what that change does to the spectrum of a source of its own corner."""
    log_corner = sample.log_corner_at_1_mpa(model) + most_likely(sample, Options(model)).found.log_stress_drop / 3
    gain = sample.levelled_shape(model, log_corner + change / 3) - sample.levelled_shape(model, log_corner)
    return replace(sample, log_amplitude=sample.log_amplitude + gain)
