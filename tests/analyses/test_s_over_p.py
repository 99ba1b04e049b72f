import numpy as np
import pytest

import lakeproc
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study
from lakeproc.synthetic.waveforms import RADIATION

pytestmark = pytest.mark.usefixtures("one_cluster")

# Small, sharp sources without attenuation or coda, so that each phase has its plateau in the band.
SCENARIO = Scenario(
    24, 5, days=1, components="ZNE", mw_range=(1.4, 1.8), stress_drop_mpa=10, quality=1e5, coda_energy=0
)


def test_the_ratio_is_that_of_the_simulated_plateaus(tmp_path, drawn_text):
    result = lakeproc.analyze("s-over-p", write_study(tmp_path, SCENARIO))
    (row,) = result.table.to_pylist()
    assert row["event_count"] == SCENARIO.events
    assert row["median_ratio"] == pytest.approx(RADIATION["S"] / RADIATION["P"] * SCENARIO.vp_vs**3, rel=0.1)
    records = np.log10(result.tables["s_over_p_records"]["ratio"])
    assert records.std() == pytest.approx(np.sqrt(2) * SCENARIO.radiation_scatter, rel=0.2)
    assert row["low_share"] == np.mean(result.tables["s_over_p_events"]["ratio"].to_numpy() < 5)
    assert "Median" in drawn_text(result.figure())


def test_an_excluded_station_has_no_part_in_the_ratio(tmp_path):
    settings = {"screening.exclude_stations": ["S001"]}
    tables = lakeproc.analyze("s-over-p", write_study(tmp_path, SCENARIO), settings=settings).tables
    assert set(tables["s_over_p_records"]["station"].to_pylist()) == {"S002", "S003", "S004", "S005"}
    assert tables["analysis_rejections"]["reason"].to_pylist().count("station is excluded") == SCENARIO.events
