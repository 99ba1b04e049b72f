import re
from pathlib import Path

import pytest

from lakeproc.pipeline.engine.local_workers import CLUSTER_ENVIRONMENT

ROOT = Path(__file__).parents[2]
SETTING = re.compile(r'((?:MALLOC|DASK_DISTRIBUTED)_\w+)(?:=|: "|, value: ")(\w+)')


@pytest.mark.parametrize(
    "name", ["docs/operations.md", "deploy/compose.yaml", "deploy/kubernetes/cluster.yaml", "deploy/slurm/run.sbatch"]
)
def test_the_manual_and_the_recipes_set_up_workers_as_a_job_does_its_own(name):
    assert dict(SETTING.findall((ROOT / name).read_text())) == CLUSTER_ENVIRONMENT
