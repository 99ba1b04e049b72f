import gzip
import io
import pickle
import struct

import numpy as np
import pytest

from lakeproc.pipeline.stages.spectra.arrivals import header_stations
from lakeproc.readers.waveforms.records import snap_rate_hz
from lakeproc.readers.waveforms.traces import SacHeader, Trace, UnreadableFile, decode_traces, join_traces

REFERENCE_S = 1_577_836_800.5
NOISE = np.random.default_rng(0).integers(-9999, 9999, 3000)


@pytest.mark.parametrize("byteorder", ["little", "big"])
def test_sac_header_and_samples(sac, byteorder):
    place = {"evla": 1, "evlo": 2, "evdp": 3, "mag": 4, "stla": 5, "stlo": 6, "stel": 7}
    (trace,) = decode_traces(sac(byteorder, o=0.5, a=2, t0=4, idep="ivel", khole="--", **place))
    assert (trace.channel_id, trace.start_s, trace.sample_rate_hz) == ("NA.1E3..SHZ", REFERENCE_S - 3, 100)
    assert trace.samples.tolist() == list(range(50))
    assert trace.header[:11] == (REFERENCE_S + 0.5, REFERENCE_S + 2, REFERENCE_S + 4, 1, 2, 3, 4, 5, 6, 7, "velocity")
    assert decode_traces(sac(byteorder))[0].header[:12] == SacHeader()[:12]


@pytest.mark.parametrize(
    ("header", "elevation_m"), [({"stel": 412, "stdp": 1500}, -1088), ({"stdp": 20}, -20), ({"stel": 7}, 7), ({}, None)]
)
def test_a_run_puts_a_sac_sensor_stdp_below_stel(sac, header, elevation_m):
    traces = decode_traces(sac(stla=5, stlo=6, **header))
    assert header_stations(traces)["elevation_m"].to_pylist() == [elevation_m]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ({"t0": 1, "kt0": "P", "t1": 2, "kt1": "Sg"}, (1, 2)),
        ({"a": 1, "ka": "IPU0", "t0": 2, "kt0": "PmP"}, (1, None)),
        ({"a": 2, "ka": "S"}, (None, 2)),
        ({"a": 1, "ka": "manual", "t0": 2, "t9": 3, "kt9": "S"}, (1, 3)),
        ({"a": 1, "kt3": "P"}, (1, None)),
    ],
)
def test_sac_pick_labels(sac, header, expected):
    found = decode_traces(sac(**header))[0].header
    assert tuple(time_s and time_s - REFERENCE_S for time_s in (found.p_s, found.s_s)) == expected


def test_sac_version_7_takes_times_from_the_footer(sac):
    content = bytearray(sac(a=80000.0))
    content[304:308] = struct.pack("<i", 7)
    footer = struct.pack("<22d", 0.01, -3, -2.51, -12345, 80000.001, *[-12345] * 11, 104.1, 29.1, 104.2, 29.2, 0, 0)
    header = decode_traces(bytes(content) + footer)[0].header
    assert (header.p_s, header.event_latitude, header.station_longitude) == (REFERENCE_S + 80000.001, 29.1, 104.2)


@pytest.mark.parametrize("format", ["MSEED", "SAC", "SACXY", "GSE2", "SLIST"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_formats_agree(waveform, format, pack):
    (trace,) = decode_traces(pack(waveform(NOISE, 1e9 + 0.25, 40, format=format)))
    assert (trace.station, trace.channel, trace.start_s, trace.sample_rate_hz) == ("A01", "HHZ", 1e9 + 0.25, 40)
    np.testing.assert_array_equal(trace.samples, NOISE)


def test_damaged_miniseed_keeps_its_good_records(waveform):
    content = waveform(NOISE, reclen=512)
    (cut,) = decode_traces(content[:1300])
    np.testing.assert_array_equal(cut.samples, NOISE[: len(decode_traces(content[:1024])[0].samples)])
    for damage in (slice(1024, 1100), slice(1100, 1500)):
        damaged = bytearray(content)
        damaged[damage] = b"\xff" * (damage.stop - damage.start)
        before, after = join_traces(decode_traces(bytes(damaged)))
        np.testing.assert_array_equal(before.samples, cut.samples)
        np.testing.assert_array_equal(after.samples, NOISE[round(after.start_s * 100) :])


def test_log_channels_are_left_out(waveform):
    import obspy

    log = io.BytesIO()
    obspy.Trace(np.frombuffer(b"GPS locked", "S1"), {"channel": "LOG"}).write(log, format="MSEED", encoding="ASCII")
    assert [trace.channel for trace in decode_traces(log.getvalue() + waveform(NOISE))] == ["HHZ"]


def test_unreadable_files_say_why(sac, waveform):
    for content, reason in [
        (b"", "empty"),
        (sac()[:-1], "cut-off"),
        (sac()[:400], "cut-off"),
        (sac(delta=0), "delta"),
        (waveform(NOISE)[:100], "cut-off"),
        (gzip.compress(sac())[:-9], "cut-off"),
        (b"Field notes\n" * 100, "not a waveform"),
    ]:
        with pytest.raises(UnreadableFile, match=reason):
            decode_traces(content)


def test_a_pickled_stream_is_not_loaded():
    import obspy

    with pytest.raises(UnreadableFile):
        decode_traces(pickle.dumps(obspy.Stream([obspy.Trace(NOISE)]), protocol=2))


@pytest.mark.parametrize(
    ("rate_hz", "count", "expected"),
    [(49.9986, 3000, 50), (49.9986, 4_320_000, 49.9986), (1 / float(np.float32(0.004)), 10**8, 250), (49.9, 9, 49.9)],
)
def test_rates_snap_unless_that_would_shift_samples(rate_hz, count, expected):
    assert snap_rate_hz(rate_hz, count) == expected


def piece(start_s, samples, channel="HHZ", rate_hz=1.0):
    return Trace("YX", "A", "", channel, start_s, rate_hz, np.asanyarray(samples))


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ([piece(2.2, [3, 4]), piece(0, [1, 2])], [(0, [1, 2, 3, 4])]),
        ([piece(0, [1, 2, 3]), piece(1, [2]), piece(1, [2, 3, 4]), piece(2, [3, 4, 5])], [(0, [1, 2, 3, 4, 5])]),
        ([piece(0, [1, 2, 3]), piece(1, [9]), piece(3, [4])], [(0, [1, 2, 3, 4]), (1, [9])]),
        ([piece(0, [1]), piece(2, [3])], [(0, [1]), (2, [3])]),
        ([piece(0, [1]), piece(1, [2], "HHE"), piece(1, [3], rate_hz=2)], [(1, [2]), (0, [1]), (1, [3])]),
        ([piece(0, np.int32([1, -(2**31), 3]))], [(0, [1]), (2, [3])]),
        ([piece(0, [np.nan, 2, np.inf, 4])], [(1, [2]), (3, [4])]),
        ([piece(0, np.ma.masked_equal([1, 0, 3], 0)), piece(1, [2])], [(0, [1, 2, 3])]),
    ],
)
def test_joining(pieces, expected):
    assert [(trace.start_s, trace.samples.tolist()) for trace in join_traces(pieces)] == expected
