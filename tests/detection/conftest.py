from dataclasses import replace

import numpy as np
import pytest

import lakeproc
from lakeproc.synthetic.continuous import write_survey
from lakeproc.synthetic.surveys import surface_survey


@pytest.fixture(scope="session")
def scheduler(cluster):
    return cluster.connect().scheduler.address


@pytest.fixture
def detect(scheduler, tmp_path):
    def call(catalog, settings=None, lake="lake"):
        return lakeproc.detect(catalog, lake=tmp_path / lake, scheduler=scheduler, settings=settings)

    return call


@pytest.fixture(scope="session")
def network_survey():
    """Loud events, every 40 s or so; those at 296 s and 599 s straddle the ends of files."""
    survey = surface_survey(8, 21, 900)
    times_s = np.r_[np.linspace(20, 255, 7), 296.0, np.linspace(335, 560, 6), 599.0, np.linspace(640, 870, 6)]
    return replace(survey, time_s=times_s, noise_m_s=3e-8)


@pytest.fixture(scope="session")
def network(tmp_path_factory, network_survey):
    """The catalogue file of that survey. Tests name a lake of their own."""
    return write_survey(tmp_path_factory.mktemp("network"), network_survey, 300)
