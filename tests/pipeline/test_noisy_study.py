"""A study whose small events hardly clear the noise of its few stations."""

import numpy as np
import pytest

from lakeproc.lake import history
from lakeproc.lake.session import query_shipped
from lakeproc.pipeline.analyses.recovery import NOISY
from lakeproc.resources import recommended_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study

SCENARIO = Scenario(400, 5, 2, (Cluster(0, 0, 7, 0.005),), stress_drop_mpa=0.3, noise_m_s=1e-7)
SETTINGS = recommended_settings() | {"screening.band_hz": [2, 40], "subsets.kind": "all"}


def test_a_quiet_study_has_no_error_of_noise(copy):
    assert copy.value("SELECT max(noise_error) FROM corrections") == 0


def test_a_noisy_one_is_flagged_and_an_update_keeps_its_wider_intervals(at, tmp_path):
    folder = at(write_study(tmp_path, SCENARIO).parent)
    events = folder.read("events.csv")
    folder.write("events.csv", events[:-40])
    summary = folder.run(SETTINGS)
    (found,) = folder.rows("SELECT noise_error, level_reason FROM corrections")
    assert found["level_reason"] == "the small events lie too near their noise"
    assert any(found["level_reason"] in note for note in summary.warnings)
    assert folder.beside_truth("median(ERROR)") > 0.1
    assert folder.share_held() > 0.85

    files = history.head(str(folder.lake)).run().files
    lost_mw = query_shipped(str(folder.lake), files, "analyses/lost_in_noise", {"noisy": NOISY})["mw"]
    assert len(lost_mw) == pytest.approx(360 - summary.fitted, rel=0.1)
    assert max(lost_mw.to_pylist()) < folder.value("SELECT median(mw) + 0.05 FROM source_parameters")

    folder.write("events.csv", events)
    assert folder.update(SETTINGS).fitted > 20
    assert folder.value("SELECT min(correction_error) FROM source_parameters") > found["noise_error"] > 0.15


def test_recovery_scatters_the_paths_of_a_noisy_study_unless_told_not_to(at, tmp_path):
    folder = at(write_study(tmp_path, SCENARIO).parent)

    def scatter(rules):
        trial = {"analysis.recovery": {"paths": 1, "events": 200, "rough_share": 0, "radiation": False, **rules}}
        return np.mean(folder.analyze("recovery", SETTINGS | trial)["recovery_trials"]["scatter"])

    assert scatter({}) > 1.3 * scatter({"path_scatter": False})
