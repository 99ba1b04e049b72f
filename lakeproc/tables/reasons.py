"""The phrases of `rejections.reason` for records, and the setting that bears on each reason."""

UNREADABLE = "unreadable file"
OUT_OF_REACH = "waveforms out of reach"
OTHER_COMPONENT = "component not used"
OTHER_SENSOR = "another sensor of the station is used"
MISSING_COMPONENT = "a component is missing"
NO_PICK = "no pick"
NO_RECORD = "pick without a record"
EARLY_PICK = "pick not after the origin"
SHORT_WINDOW = "S follows P too closely"
FEW_SAMPLES = "too few samples in the window"
STARTS_EARLY = "window starts before the record"
ENDS_LATE = "window ends after the record"
GAP = "gap or overlap in the window"
GLITCH = "spike or glitch in the window"
OTHER_EVENT = "another event in the window"
NO_STATION = "no station code"
DEAD = "dead channel"
CLIPPED = "clipped"
LOW_RATE = "band not covered"
LOW_SNR = "low signal-to-noise ratio"
NOISY_MOMENT_BAND = "moment band below the noise"
NARROW_BAND = "too little of the band above the noise"
NO_RESPONSE = "no response"
DIRECT_SNR = "no band above the noise"
SHALLOW = "too shallow"
EXCLUDED = "station is excluded"
FEW_STATIONS = "too few stations"
UNKNOWN_STATION = "station has no stored term"
UNKNOWN_PATH = "travel time has no stored term"
TWIN = "duplicate of another event"
STRAY_PICK = "picks contradict those of other stations"
WITHDRAWN = "withdrawn from the catalogue"

# Left out of summaries: nothing is wrong with these records.
BY_DESIGN = (OTHER_COMPONENT, OTHER_SENSOR)
# These say that something is wrong at the station.
FAULTS = (GAP, GLITCH, DEAD, CLIPPED, STRAY_PICK, UNKNOWN_STATION)

SETTING_FOR = {
    MISSING_COMPONENT: "spectra.components, spectra.vertical_codes, spectra.horizontal_codes",
    NO_PICK: "inputs.picks, spectra.sac_markers, spectra.predict_picks",
    NO_RECORD: "inputs.waveforms, and the station codes of inputs.picks",
    EARLY_PICK: "inputs.events.time_zone, inputs.picks.time_zone",
    SHORT_WINDOW: "spectra.min_window_s",
    FEW_SAMPLES: "spectra.window_s",
    STARTS_EARLY: "spectra.noise_window_s, inputs.events.time_zone",
    ENDS_LATE: "spectra.window_s, inputs.events.time_zone",
    GLITCH: "spectra.faults",
    OTHER_EVENT: "spectra.faults, spectra.min_window_s",
    CLIPPED: "screening.max_clip_score",
    LOW_RATE: "screening.band_hz, screening.min_band_share, screening.find_filters",
    LOW_SNR: "screening.snr, screening.min_snr, screening.band_hz",
    NOISY_MOMENT_BAND: "moments.band_hz, screening.min_snr",
    NARROW_BAND: "screening.band_hz, screening.min_band_share, screening.min_snr",
    NO_RESPONSE: "inputs.stations, inputs.waveforms.units",
    DIRECT_SNR: "direct.min_snr, direct.band_hz",
    SHALLOW: "screening.min_depth_km",
    EXCLUDED: "screening.exclude_stations",
    FEW_STATIONS: "screening.min_stations",
    TWIN: "inputs.events.keep_twins",
    "not an earthquake": "inputs.events.keep_types",
    STRAY_PICK: "inputs.max_pick_residual_s",
    "no waveforms": "inputs.waveforms",
    "no correction spectrum": "correction.min_events, correction.min_bin_events",
    "in no subset": "subsets.max_gap_km, subsets.kind",
}
OTHER_ROUTES = (
    "responses in inputs.stations, or inputs.waveforms.units, allow a direct fit of any number of events, and "
    'correction.bin_width_mw = "auto" a correction from a dozen or so of different sizes'
)


def too_few(events: int, least: int) -> str:
    counted = "1 event is" if events == 1 else f"{events} events are"
    return f"{counted} too few for a correction spectrum, which needs {least}"
