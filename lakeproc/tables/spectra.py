"""Spectra and their decomposition. Amplitudes are base-10 logs; NaN marks a missing frequency."""

from lakeproc.tables.declare import COUNT, CURVE, FLAG, REAL, TEXT, TIME, Column, Table
from lakeproc.tables.inputs import EVENT_ID, LATITUDE, LONGITUDE, NETWORK, ORIGIN_TIME, STATION

PART = Column("part", COUNT, "Numbers the parts of the network that share no station.")
TERM = Column("log_amplitude", CURVE, "At `decomposition.frequency_hz`.")
RECORD_COUNT = Column("record_count", COUNT, "Records that share the term.")

EVENT_INPUTS = Table(
    "event_inputs",
    "What each event's spectra were measured from, so that only changed events are measured again.",
    (EVENT_ID, ORIGIN_TIME, Column("fingerprint", TEXT, "Digest of the origin time, the picks and the files.")),
    month_column="time",
)

FREQUENCIES = Table(
    "frequencies",
    "The grid on which `spectra` are stored.",
    (Column("position", COUNT, "Index into a spectrum, from 1."), Column("frequency_hz", REAL, "Its frequency.")),
)

SPECTRA = Table(
    "spectra",
    "One row an event and station, screened or not.",
    (
        EVENT_ID,
        ORIGIN_TIME,
        NETWORK,
        STATION,
        Column("record", TEXT, "The channel id; `?` stands for the components of a sum."),
        Column("phase", TEXT, "`P` or `S`."),
        Column("travel_time_s", REAL, "Of that phase."),
        Column("window_start_s", REAL, "Start of the signal window, after the catalogue's origin time."),
        Column("window_s", REAL, "Its length."),
        Column("sample_rate_hz", REAL, "Of the record."),
        Column("ground_motion", TEXT, "What it measured: `displacement`, `velocity` or `acceleration`."),
        Column("peak_counts", REAL, "Largest absolute raw sample in the window."),
        Column("clip_score", REAL, "Share of the window's samples that lie on a limit."),
        Column("physical", FLAG, "The response is removed, so amplitudes are in m s, not count s."),
        Column("log_signal", CURVE, "Displacement amplitude at `frequencies`."),
        Column("log_noise", CURVE, "What the noise adds to it."),
    ),
    month_column="time",
    rows_per_group=8192,
)

DECOMPOSITION = Table(
    "decomposition",
    "One row: what the terms of a run have in common.",
    (
        Column("frequency_hz", CURVE, "The grid frequencies from the moment band to the top of the screened band."),
        Column("window_s", REAL, "Harmonic mean of the records' windows; null for spectra made elsewhere."),
        Column("ground_motion", TEXT, "What most records measured."),
        Column("outlier_misfit", REAL, "RMS residual above which a record loses weight."),
        Column("level_scatter", REAL, "Standard deviation of a record about its event, in the moment band."),
        Column("shape_scatter", REAL, "That at one frequency, once the record's mean level is taken out."),
        Column("noise_covariance", CURVE, "Of those residuals between frequencies, row by row, over their variance."),
        Column("level_covariance", CURVE, "Of those residuals with the one in the moment band, over their variance."),
    ),
)

STATION_TERMS = Table(
    "station_terms",
    "One row a sensor, rate and instrument epoch. In each part they average zero over the records.",
    (
        Column("term_id", TEXT, "Channel id, sampling rate, units and epoch."),
        PART,
        NETWORK,
        STATION,
        RECORD_COUNT,
        Column("log_level", REAL, "Mean of the term over the moment band."),
        Column("misfit", REAL, "RMS residual of its records."),
        TERM,
    ),
)

STATION_FINDINGS = Table(
    "station_findings",
    "What the records show of a sensor that its metadata do not.",
    (
        NETWORK,
        STATION,
        Column("record", TEXT, "As in `spectra`; null for a step of the whole network."),
        Column("term_id", TEXT, "For a filter or a sensitivity, the station term that has it."),
        Column("finding", TEXT, "`change`, `network step`, `low-pass`, `high-pass`, `sensitivity` or `clip limit`."),
        Column("time", TIME, "Origin time of the first event after a change or step."),
        Column("log_factor", REAL, "Of the change, or of the sensor's level over that of the others."),
        Column("frequency_hz", REAL, "The edge of a filter's band."),
        Column("limit_counts", REAL, "The peak that a sensor's clipped records share.", since=2),
    ),
)

PATH_TERMS = Table(
    "path_terms",
    "One row a travel-time bin. In each part they average zero over the records.",
    (PART, Column("bin", COUNT, "Its number."), Column("travel_time_s", REAL, "Its centre."), RECORD_COUNT, TERM),
)

EVENT_TERMS = Table(
    "event_terms",
    "One row an event that passed the screen.",
    (
        EVENT_ID,
        ORIGIN_TIME,
        LATITUDE,
        LONGITUDE,
        PART,
        Column("station_count", COUNT, "Stations used."),
        Column("effective_count", REAL, "The same, allowing for their weights."),
        Column("nyquist_hz", REAL, "The highest among its records."),
        Column("log_level", REAL, "Mean of the term over the moment band."),
        Column("level_scatter", REAL, "Between its stations, in the moment band."),
        Column("shape_scatter", REAL, "Between its stations, in shape."),
        TERM,
        Column("support", CURVE, "Its effective count at each of those frequencies, over the highest.", since=2),
        Column("level_count", REAL, "The effective count of the records that set its level.", since=2),
        Column(
            "noisiness", REAL, "The share of weight that noise takes in the moment band, over the count there.", since=2
        ),
        Column(
            "station_shifts",
            CURVE,
            "How the term would move without each of eight sets of stations, as six cosines over those frequencies.",
            since=2,
        ),
    ),
    month_column="time",
    rows_per_group=1024,
)
