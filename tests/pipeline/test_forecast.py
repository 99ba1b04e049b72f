import numpy as np
import pyarrow as pa

from lakeproc.pipeline.checks.forecast import _served
from lakeproc.settings.catalogue import Settings


def test_small_clusters_are_served_together_if_the_screen_leaves_too_few_in_each():
    count = 140
    events = pa.table(
        {
            "latitude": 36 + 0.05 * (np.arange(count) % 2),
            "longitude": np.full(count, -120.0),
            "depth_km": np.full(count, 6.0),
            "magnitude": np.linspace(1, 2, count),
            "known_mw": np.full(count, np.nan),
        }
    )
    settings = Settings.model_validate({"subsets": {"min_cluster_events": 60}, "correction": {"min_events": 60}})
    assert _served(settings, events, 0.7) == (1.0, "")
