"""Moments, subsets, corrections and source parameters. Errors are standard errors of base-10 logs."""

from lakeproc.tables.declare import COUNT, CURVE, FLAG, REAL, TEXT, Column, Table
from lakeproc.tables.inputs import DEPTH, EVENT_ID, LATITUDE, LONGITUDE, ORIGIN_TIME
from lakeproc.tables.spectra import PART

SUBSET_ID = Column("subset_id", TEXT, "Names the subset.")
MW = Column("mw", REAL, "Moment magnitude, (log M0 − 9.1) / 1.5.")
MOMENT = Column("moment_nm", REAL, "Seismic moment.")
ANCHOR = Column(
    "moment_anchor", TEXT, "What fixed the moment: `magnitude`, `known-mw`, `response`, `relative` or `published`."
)
SHEAR_VELOCITY = Column("shear_velocity_km_s", REAL, "β at the hypocentre.")
CORNER = Column("corner_hz", REAL, "Corner frequency.")
MISFIT = Column("misfit", REAL, "RMS misfit of the fit, in log amplitude.")
ENERGY = Column("energy_j", REAL, "Radiated P and S energy; the model stands in beyond the band.")
RELATIVE = Column(
    "relative_stress_drop",
    REAL,
    "Stress drop over the median of its subset or of the direct fits, which is better known.",
)
EVENT_ERROR = Column("event_error", REAL, "Of log stress drop, from the scatter between the event's stations.")
CORRECTION_ERROR = Column(
    "correction_error", REAL, "Of log stress drop, from the correction spectrum, the shape and the spread of t*."
)
CALIBRATION_ERROR = Column("calibration_error", REAL, "Of log moment and log stress drop, from the moments' anchor.")
CORNER_ERROR = Column("corner_error", REAL, "Of log corner frequency, from the stations and the correction.")
CONSTRAINED = Column("level_constrained", FLAG, "The data fix the level of stress drop.")
LEVEL_REASON = Column("level_reason", TEXT, "Why `level_constrained` is false; otherwise null.", since=2)
ASSUMED = Column(
    "anchor_assumed",
    FLAG,
    "The moment scale rests on Mw = M, or on nothing, and no response or published Mw confirms it.",
    since=2,
)
FAR = Column("far_from_subsets", FLAG, "Added by an update, well outside the events that gave its correction.")

CALIBRATION = Table(
    "calibration",
    "One row a part of the network: log M0 = relative log moment + offset.",
    (
        PART,
        ANCHOR,
        Column("log_offset", REAL, "The offset."),
        CALIBRATION_ERROR,
        Column("event_count", COUNT, "Events that fixed it."),
        Column("mw_slope", REAL, "Mw = `mw_slope` × catalogue magnitude + `mw_intercept`, on average."),
        Column("mw_intercept", REAL, "See `mw_slope`."),
        Column("scatter", REAL, "Robust scatter about the anchor, in its own unit."),
        Column(
            "reference_stress_drop_mpa", REAL, "Gives the fall-off within the moment band until corners are fitted."
        ),
        Column("response_offset", REAL, "What takes a log moment from responses to this scale.", since=2),
        ASSUMED,
        Column("level_reason", TEXT, "Why this scale fixes no level of stress drop; otherwise null.", since=2),
    ),
)

ANCHORS = Table(
    "anchors",
    "Where several anchors could fix the moments of a part of the network: one row for each.",
    (
        PART,
        ANCHOR,
        Column("used", FLAG, "It is that of `calibration`."),
        Column("mw_difference", REAL, "What it would add to every Mw."),
        Column("stress_drop_ratio", REAL, "What it would multiply every stress drop by."),
        CALIBRATION_ERROR,
        Column("event_count", COUNT, "Events that it rests on."),
    ),
)

SOURCE_SHAPE = Table(
    "source_shape",
    "One row: the shape that was fitted, 1 / (1 + (f / fc)^(γ n))^(1/γ), and what the events say of it.",
    (
        Column("model", TEXT, "`brune`, `boatwright`, `learned`, or `fixed` for any other that the settings state."),
        Column("sharpness", REAL, "Its γ."),
        Column("falloff", REAL, "Its n."),
        Column("best_sharpness", REAL, "The most likely γ; null with too few events."),
        Column("sharpness_error", REAL, "Its standard error over events or stations, which is not of a log."),
        Column("best_falloff", REAL, "The most likely n."),
        Column("falloff_error", REAL, "Its standard error likewise."),
        Column("rejected", FLAG, "The events reject the shape that was fitted."),
        Column("event_count", COUNT, "Events that judged it."),
        Column("size_ratio", REAL, "Median stress drop under the small events' correction, over that under the large."),
        Column("size_ratio_error", REAL, "Of its log."),
        Column("pulse_ratio", REAL, "Median stress drop if sources are two Brune pulses, over the run's.", since=2),
        Column("pulse_evidence", REAL, "Standard deviations by which those fit better than the best shape.", since=2),
        Column(
            "level_error", REAL, "Of log stress drop at `pivot_mw`, from the shape, the stations and the two ratios."
        ),
        Column("slope_error", REAL, "What a unit of Mw from there adds to that, in quadrature."),
        Column("pivot_mw", REAL, "Where the shape and the stations matter least."),
        Column("level_reason", TEXT, "Why no level of this run is constrained; otherwise null."),
    ),
)

MOMENTS = Table(
    "moments",
    "Calibrated moments before any fit. They sort events into bins; `source_parameters` refines them.",
    (EVENT_ID, ORIGIN_TIME, LATITUDE, LONGITUDE, DEPTH, PART, MW, MOMENT, ANCHOR, SHEAR_VELOCITY),
    month_column="time",
    rows_per_group=4096,
)

SUBSETS = Table(
    "subsets",
    "One row a group of events that share a correction spectrum.",
    (
        SUBSET_ID,
        PART,
        Column("cell", TEXT, "Its place."),
        Column("period", COUNT, "Its time period, from 1; null for all time."),
        Column("role", TEXT, "`solved`; or, with the pseudo-temporal correction, `donor` or `composed`."),
        Column("parent", TEXT, "The depth bin of an along-strike cell."),
        Column("event_count", COUNT, "Its events in the full run."),
        Column("latitude", REAL, "Of its base event, or else its centre."),
        Column("longitude", REAL, "Of the same point."),
        Column("depth_km", REAL, "Of the same point."),
        Column("radius_km", REAL, "From there to its farthest event."),
        Column("horizontal_extent_km", REAL, "Diagonal of the 10–90 % ranges east and north."),
        Column("depth_extent_km", REAL, "10–90 % range of depth."),
        Column("south", REAL, "Lowest latitude of its events."),
        Column("north", REAL, "Highest latitude."),
        Column("west", REAL, "Lowest longitude."),
        Column("east", REAL, "Highest longitude."),
    ),
)

SUBSET_MEMBERS = Table(
    "subset_members", "Which events each subset holds.", (SUBSET_ID, EVENT_ID, FAR), rows_per_group=2**17
)

CORRECTIONS = Table(
    "corrections",
    "One row a subset: its empirical correction spectrum, or why it has none.",
    (
        SUBSET_ID,
        Column("method", TEXT, "As in `correction.method`."),
        Column("reason", TEXT, "Why there is no correction; null if there is one."),
        Column("misfit", REAL, "The method's own objective, in log amplitude."),
        Column("t_star_s", REAL, "−ln(10) × slope / π of the correction. Only differences have meaning."),
        Column("median_stress_drop_mpa", REAL, "Of the subset's events."),
        Column("level_error", REAL, "Of the log of that median: the typical `correction_error`."),
        CONSTRAINED,
        Column("frequency_hz", CURVE, "The fitted band."),
        Column("log_ecs", CURVE, "Subtract it from an event term to get the source spectrum."),
        Column("covariance", CURVE, "Of `log_ecs` between frequencies, row by row."),
        LEVEL_REASON,
        Column("t_star_spread_s", REAL, "RMS change of t* among its events; 0 if chance explains it.", since=2),
        Column("t_star_varies_with", TEXT, "What that follows most: `place`, `depth` or `time`.", since=2),
        Column("noise_error", REAL, "The part of `level_error` that comes from noise in the moment band.", since=2),
    ),
    rows_per_group=256,
)

CORRECTION_BINS = Table(
    "correction_bins",
    "One row a subset and magnitude bin.",
    (
        SUBSET_ID,
        Column("mw", REAL, "Centre of the bin."),
        Column("event_count", COUNT, "Its events."),
        Column("stress_drop_mpa", REAL, "What the method gave the bin."),
        Column("on_bound", FLAG, "That lies on a bound of the search."),
        Column("log_ecs", CURVE, "The correction that this bin alone gives, at `corrections.frequency_hz`."),
    ),
)

SUBSET_FITS = Table(
    "subset_fits",
    "One row an event and subset.",
    (
        SUBSET_ID,
        EVENT_ID,
        ORIGIN_TIME,
        MOMENT,
        CORNER,
        ENERGY,
        RELATIVE,
        MISFIT,
        Column("lowest_hz", REAL, "Bottom of the band that was fitted."),
        Column("highest_hz", REAL, "Its top, lower for an event of low sampling rates or loud noise."),
        CORNER_ERROR,
        EVENT_ERROR,
        CORRECTION_ERROR,
        FAR,
    ),
    rows_per_group=4096,
)

SOURCE_PARAMETERS = Table(
    "source_parameters",
    "One row a fitted event: the median over its subsets, or its direct fit.",
    (
        EVENT_ID,
        ORIGIN_TIME,
        LATITUDE,
        LONGITUDE,
        DEPTH,
        MW,
        MOMENT,
        CORNER,
        Column("radius_m", REAL, "Source radius, k β / fc."),
        Column("stress_drop_mpa", REAL, "7 M0 / (16 r³)."),
        Column("stress_drop_low_mpa", REAL, "Lower end of the 90 % interval, given k, β and a fixed shape."),
        Column("stress_drop_high_mpa", REAL, "Its upper end."),
        Column("resolved", FLAG, "The corner lies within the band. If not, it and the stress drop are only bounds."),
        CONSTRAINED,
        FAR,
        RELATIVE,
        ENERGY,
        Column("apparent_stress_mpa", REAL, "Rigidity × energy / moment."),
        Column("magnitude", REAL, "The catalogue's."),
        ANCHOR,
        SHEAR_VELOCITY,
        Column("station_count", COUNT, "Stations used."),
        Column("subset_count", COUNT, "Subsets in which it was fitted; 0 for a direct fit."),
        MISFIT,
        CORNER_ERROR,
        EVENT_ERROR,
        CORRECTION_ERROR,
        CALIBRATION_ERROR,
        LEVEL_REASON,
        Column("magnitude_outlier", FLAG, "Mw is far from what the catalogue's magnitude implies.", since=2),
        Column(
            "route", TEXT, "`population`, against its subsets' corrections; or `direct`. Null in format 1.", since=2
        ),
        ASSUMED,
    ),
    month_column="time",
    rows_per_group=4096,
)

REJECTIONS = Table(
    "rejections",
    "Every event without a result, and every record or file that was not used.",
    (
        EVENT_ID,
        ORIGIN_TIME,
        Column("record", TEXT, "The channel id or file; null where the row is about the whole event."),
        Column(
            "stage", TEXT, "`ingest`, `spectra`, `screening`, `direct`, `moments`, `subsets`, `correction` or `update`."
        ),
        Column("reason", TEXT, "One of a few fixed phrases."),
        Column("detail", TEXT, "The particulars."),
    ),
    month_column="time",
)
