import numpy as np

from lakeproc.methods.detection.association import Associator
from lakeproc.methods.detection.network import Network
from lakeproc.methods.detection.triggers import EITHER, Triggers, joined
from lakeproc.methods.location.travel_times import S
from lakeproc.synthetic.surveys import downhole_survey


def test_an_event_that_shows_s_alone_in_wells_is_not_read_as_p():
    survey, random = downhole_survey(30, 2400), np.random.default_rng(0)
    network, parts = Network(tuple(map(tuple, survey.sensor_km)), survey.model, 0.0025), []
    for number, source_km in enumerate(survey.source_km):
        distance_km = np.linalg.norm(survey.sensor_km - source_km, axis=1)
        sensor = np.argsort(distance_km * random.uniform(1, 1.6, len(distance_km)))[:28]
        time_s = 10 * number + survey.model.both_phases(source_km, survey.sensor_km)[sensor, S]
        time_us, ones = (1e6 * random.normal(time_s, 0.003)).astype(int), np.ones(len(sensor))
        parts.append(Triggers(time_us, sensor, EITHER * ones.astype(int), 0.0025 * ones, ones, 0 * ones, np.nan * ones))
    found = sorted(Associator.of(network, joined(parts), 0.03).candidates(), key=lambda each: each.rows.min())
    assert [np.mean(each.phase == S) for each in found] == [1] * len(survey.source_km)
    assert np.linalg.norm([each.position_km for each in found] - survey.source_km, axis=1).max() < 0.15
