"""The tables of the companion analyses. Errors are standard errors; those of moments and sizes are of base-10 logs."""

from lakeproc.tables.declare import COUNT, CURVE, FLAG, REAL, TEXT, Column, Table
from lakeproc.tables.inputs import EVENT_ID, NETWORK, ORIGIN_TIME, STATION

CLUSTER = Column("cluster", TEXT, "Its label, polygon or query's name; `all` for the whole catalogue.")
EVENT_COUNT = Column("event_count", COUNT, "Events used.")
REASON = Column("reason", TEXT, "Why values are missing; null if none is.")
DISTANCE = Column("distance_km", REAL, "Hypocentral distance.")
AMPLITUDE = Column("amplitude", REAL, "Mean of the two horizontal peaks, in `magnitude_scale.amplitude_unit`.")
BIN = Column("magnitude", REAL, "Centre of the bin.")
COMPLETENESS = (
    Column("completeness", REAL, "The higher of the two estimates, or the one that was set."),
    Column("completeness_max_curvature", REAL, "The fullest bin."),
    Column("completeness_goodness_of_fit", REAL, "The lowest bin from which the law explains 95 %, or else 90 %."),
    Column("b_value", REAL, "By maximum likelihood for binned magnitudes."),
    Column("b_error", REAL, "Of `b_value`."),
)
GROWTH = (
    Column("radius_m", REAL, "√(area / π) of the convex hull on the cluster's plane."),
    Column("moment_nm", REAL, "Summed seismic moment."),
    Column("effective_stress_drop_mpa", REAL, "7 ΣM0 / (16 R³)."),
    Column("stress_drop_error", REAL, "Of its log, from the errors of the moment and the radius."),
)

ANALYSIS_REJECTIONS = Table(
    "analysis_rejections",
    "Every event, record or file that an analysis left out.",
    (
        Column("analysis", TEXT, "Its name."),
        EVENT_ID,
        Column("record", TEXT, "The channel id, station or file; null where the row is about the whole event."),
        Column("reason", TEXT, "One of a few fixed phrases."),
        Column("detail", TEXT, "The particulars."),
    ),
)

AMPLITUDES = Table(
    "amplitudes",
    "One row a sensor and event, as measured from waveforms for local magnitudes.",
    (
        EVENT_ID,
        ORIGIN_TIME,
        NETWORK,
        STATION,
        Column("record", TEXT, "The channel id or file; `?` stands for the two horizontals."),
        DISTANCE,
        Column("epicentral_km", REAL, "Epicentral distance."),
        AMPLITUDE,
        Column("snr", REAL, "Over the same measure in the second before P."),
        Column("reason", TEXT, "Why there is no amplitude; null if there is one."),
        Column("detail", TEXT, "The particulars."),
    ),
    month_column="time",
)

MAGNITUDE_SCALE = Table(
    "magnitude_scale",
    "One row: ML = log A + m1 log D + m2 D + m3, with D in km.",
    (
        Column("scale", TEXT, "`fitted`, `given`, or the name of a published scale."),
        Column("m1", REAL, "Of geometrical spreading; null for a tabulated scale."),
        Column("m2", REAL, "Of attenuation, per km."),
        Column("m3", REAL, "The base level."),
        Column("m1_error", REAL, "Of a fitted `m1`."),
        Column("m2_error", REAL, "Of a fitted `m2`."),
        Column("m3_error", REAL, "Of a fitted `m3`."),
        Column("amplitude_unit", TEXT, "Of A; `unstated` for a file that names none, `counts` without responses."),
        Column("scatter", REAL, "Mean over events of the RMS of station magnitudes about the event's."),
        Column("corrected_scatter", REAL, "The same with station corrections."),
        Column("reference_misfit", REAL, "RMS of `ml` minus the reference magnitude."),
        EVENT_COUNT,
        Column("amplitude_count", COUNT, "Amplitudes used."),
    ),
)

LOCAL_MAGNITUDES = Table(
    "local_magnitudes",
    "One row an event with an amplitude.",
    (
        EVENT_ID,
        Column("ml", REAL, "Mean of its station magnitudes."),
        Column("ml_error", REAL, "Of that mean; null for a single station."),
        Column("station_count", COUNT, "Stations used."),
        Column("reference_magnitude", REAL, "The catalogue's."),
    ),
)

STATION_MAGNITUDES = Table(
    "station_magnitudes",
    "One row an amplitude that was used.",
    (
        EVENT_ID,
        NETWORK,
        STATION,
        DISTANCE,
        AMPLITUDE,
        Column("ml", REAL, "The station's magnitude."),
        Column("residual", REAL, "That minus the event's."),
    ),
)

MAGNITUDE_CORRECTIONS = Table(
    "magnitude_corrections",
    "One row a station.",
    (
        NETWORK,
        STATION,
        Column("correction", REAL, "Add it to the station's uncorrected magnitudes."),
        Column("amplitude_count", COUNT, "Amplitudes that gave it."),
    ),
)

MAGNITUDE_RESIDUALS = Table(
    "magnitude_residuals",
    "Station magnitude minus the reference magnitude, or the event's where it has none, by distance.",
    (
        Column("distance_km", REAL, "Centre of the bin; there are ten to each tenfold."),
        Column("amplitude_count", COUNT, "Amplitudes in it."),
        Column("mean_residual", REAL, "Zero for a scale that suits the region."),
        Column("residual_scatter", REAL, "Standard deviation."),
    ),
)

FREQUENCY_MAGNITUDE = Table(
    "frequency_magnitude",
    "One row a cluster: log N(≥ M) = a − b M.",
    (
        CLUSTER,
        Column("event_count", COUNT, "Events with a magnitude."),
        *COMPLETENESS,
        Column("b_positive", REAL, "b from the rises in magnitude between successive events."),
        Column("b_positive_error", REAL, "Of `b_positive`."),
        Column("a_value", REAL, "With `b_value`, for M at the centre of a bin."),
        Column("b_from_magnitude", REAL, "The lowest bin that `b_value` uses."),
        Column("b_event_count", COUNT, "Events from that bin up."),
        Column("bin_width", REAL, "Of the magnitude bins."),
        REASON,
    ),
)

MAGNITUDE_COUNTS = Table(
    "magnitude_counts",
    "One row a cluster and magnitude bin.",
    (
        CLUSTER,
        BIN,
        Column("event_count", COUNT, "Events in it."),
        Column("cumulative_count", COUNT, "Events in it or above."),
    ),
)

NETWORK_THINNING = Table(
    "network_thinning",
    "One row a network: the whole, and evenly spread parts of it.",
    (
        Column("station_count", COUNT, "Its stations."),
        Column("spacing_km", REAL, "Their mean distance to the nearest other."),
        Column("event_count", COUNT, "Events with enough picks on it."),
        Column("event_share", REAL, "Those over all events that have a pick."),
        *COMPLETENESS,
        REASON,
    ),
)

THINNING_COUNTS = Table(
    "thinning_counts",
    "One row a network and magnitude bin.",
    (Column("station_count", COUNT, "Names the network."), BIN, Column("event_count", COUNT, "Events in the bin.")),
)

THINNING_STATIONS = Table(
    "thinning_stations",
    "The order in which stations join the network.",
    (NETWORK, STATION, Column("rank", COUNT, "A network of n stations has the ranks 1 to n.")),
)

EFFECTIVE_STRESS_DROPS = Table(
    "effective_stress_drops",
    "One row a cluster, at its full size.",
    (
        CLUSTER,
        EVENT_COUNT,
        *GROWTH,
        Column("exponent", REAL, "Of ΣM0 against R: 3 at a constant stress drop, 2 where no patch breaks twice."),
        Column("aspect_ratio", REAL, "Mean standard deviation within the plane over that across it."),
        Column("completeness_factor", REAL, "Total moment over that of the events above completeness."),
        Column("neighbour_km", REAL, "The reach within which neighbours counted."),
        Column("outlier_count", COUNT, "Events with too few of them."),
        REASON,
    ),
)

CLUSTER_EVOLUTION = Table(
    "cluster_evolution",
    "One row a cluster and each of its events from the fourth: the cluster up to that event.",
    (CLUSTER, Column("event_count", COUNT, "Events so far."), EVENT_ID, ORIGIN_TIME, *GROWTH),
)

DIFFUSIVITIES = Table(
    "diffusivities",
    "One row a cluster: its triggering front R = √(4πDt).",
    (
        CLUSTER,
        EVENT_COUNT,
        Column("diffusivity_m2_s", REAL, "D."),
        Column("diffusivity_low_m2_s", REAL, "Lower end of the 90 % interval, given the front's origin and start."),
        Column("diffusivity_high_m2_s", REAL, "Its upper end."),
        Column("front_exponent", REAL, "Of R against t when it is left free: 0.5 for diffusion, 0 without migration."),
        Column("duration_s", REAL, "From the first event to the last."),
        REASON,
    ),
)

MIGRATION = Table(
    "migration",
    "One row a cluster and event.",
    (
        CLUSTER,
        EVENT_ID,
        Column("elapsed_s", REAL, "Since the cluster's first event."),
        Column("distance_m", REAL, "From the mean position of its first events."),
    ),
)

MISFIT = Column("misfit", REAL, "Area between the event's moment rate and its pulses, over its moment.")
DISCARDED = Column("discarded", FLAG, "The event's misfit is above `analysis.subevents.max_misfit`.")

SUBEVENTS = Table(
    "subevents",
    "One row a Brune pulse.",
    (
        EVENT_ID,
        Column("subevent", COUNT, "From 1, in order of peak time."),
        Column("corner_hz", REAL, "The pulse's corner frequency."),
        Column("moment_nm", REAL, "Its seismic moment."),
        Column("onset_s", REAL, "Its start, on the file's time axis."),
        Column("peak_s", REAL, "The time of its peak."),
        Column("stress_drop_mpa", REAL, "7 M0 / (16 r³), with r = k β / fc."),
        Column("event_corner_hz", REAL, "Of one Brune spectrum fitted to the whole event."),
        MISFIT,
        DISCARDED,
    ),
)

SOURCE_TIME_FUNCTIONS = Table(
    "source_time_functions",
    "One row an event that was split into subevents.",
    (
        EVENT_ID,
        Column("subevent_count", COUNT, "Its pulses."),
        Column("moment_nm", REAL, "The integral of its moment rate."),
        Column("mw", REAL, "Moment magnitude."),
        Column("corner_hz", REAL, "Of one Brune spectrum of that moment; null if it is above the band."),
        Column("stress_drop_mpa", REAL, "From that corner."),
        Column("shear_velocity_km_s", REAL, "β."),
        Column("slip_radius_m", REAL, "Of the circle about the peak slip that holds the largest subevent's moment."),
        MISFIT,
        DISCARDED,
        Column("start_s", REAL, "Time of the first sample."),
        Column("interval_s", REAL, "Between samples."),
        Column("moment_rate_nm_s", CURVE, "The samples."),
    ),
    rows_per_group=512,
)

RATIO_CORNERS = Table(
    "ratio_corners",
    "One row a target event with a corner from spectral ratios.",
    (
        EVENT_ID,
        Column("mw", REAL, "Its moment magnitude, or a plain file's magnitude."),
        Column("corner_hz", REAL, "Median over its pairs, most of which are resolved."),
        Column("corner_scatter", REAL, "Of log corner between them; null for a single pair."),
        Column("pair_count", COUNT, "Those pairs."),
        Column("stress_drop_mpa", REAL, "From that corner and the run's moment."),
        Column("run_corner_hz", REAL, "`source_parameters.corner_hz`, for comparison."),
    ),
)

RATIO_PAIRS = Table(
    "ratio_pairs",
    "One row a target and empirical Green's function (EGF).",
    (
        EVENT_ID,
        Column("egf_id", TEXT, "The smaller event."),
        Column("separation_km", REAL, "Between the hypocentres."),
        Column("station_count", COUNT, "Common stations."),
        Column("corner_hz", REAL, "Of the target."),
        Column("egf_corner_hz", REAL, "Of the EGF; above the band it is only a bound."),
        Column("moment_ratio", REAL, "Target over EGF."),
        Column("misfit", REAL, "RMS, in log amplitude."),
        Column("resolved", FLAG, "The target's corner lies within the band, and the ratio falls enough."),
        Column("frequency_hz", CURVE, "The fitted band."),
        Column("log_ratio", CURVE, "The stack over stations."),
        Column("log_fit", CURVE, "The fitted ratio."),
    ),
    rows_per_group=4096,
)

TABLES_OF = {
    "local-magnitude": (
        MAGNITUDE_SCALE,
        LOCAL_MAGNITUDES,
        STATION_MAGNITUDES,
        MAGNITUDE_CORRECTIONS,
        MAGNITUDE_RESIDUALS,
    ),
    "frequency-magnitude": (FREQUENCY_MAGNITUDE, MAGNITUDE_COUNTS),
    "network-thinning": (NETWORK_THINNING, THINNING_COUNTS, THINNING_STATIONS),
    "effective-stress-drop": (EFFECTIVE_STRESS_DROPS, CLUSTER_EVOLUTION),
    "diffusivity": (DIFFUSIVITIES, MIGRATION),
    "subevents": (SUBEVENTS, SOURCE_TIME_FUNCTIONS),
    "spectral-ratio": (RATIO_CORNERS, RATIO_PAIRS),
}
"""What each analysis gives, its main table first. All of them also add to `analysis_rejections`."""
