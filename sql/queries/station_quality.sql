-- For each station: how many records were used, why the others were not, and how well its terms fit.
-- `median_snr` is over its spectra, of each one's geometric mean ratio in the decomposed band.
WITH band AS (
    SELECT min(position) AS low, max(position) AS high
    FROM frequencies, decomposition
    WHERE list_contains(decomposition.frequency_hz, frequencies.frequency_hz::FLOAT)
),
measured AS (
    SELECT
        network,
        station,
        count(*) AS spectrum_count,
        10 ^ median(list_avg(list_filter(
            list_transform(generate_series(low, high), lambda i: log_signal[i] - log_noise[i]),
            lambda ratio: isfinite(ratio)
        ))) AS median_snr
    FROM spectra, band
    GROUP BY network, station
),
reasons AS (
    SELECT split_part(record, '.', 1) AS network, split_part(record, '.', 2) AS station, reason, count(*) AS records
    FROM rejections
    WHERE record IS NOT NULL
        AND reason NOT IN ('unreadable file', 'component not used', 'another sensor of the station is used')
    GROUP BY ALL
),
lost AS (
    SELECT
        network,
        station,
        sum(records)::BIGINT AS rejected_count,
        first(reason ORDER BY records DESC, reason) AS commonest_reason
    FROM reasons
    GROUP BY network, station
),
terms AS (
    SELECT
        network,
        station,
        weighted_avg(log_level, record_count) AS log_level,
        sqrt(weighted_avg(misfit ^ 2, record_count)) AS misfit
    FROM station_terms
    GROUP BY network, station
),
screened AS (
    SELECT network, station, count(*) AS used_count
    FROM spectra
    ANTI JOIN rejections USING (event_id, record)
    GROUP BY network, station
)
SELECT
    network,
    station,
    coalesce(spectrum_count, 0) AS spectrum_count,
    coalesce(used_count, 0) AS used_count,
    coalesce(rejected_count, 0) AS rejected_count,
    commonest_reason,
    median_snr,
    log_level,
    misfit
FROM measured
FULL JOIN lost USING (network, station)
LEFT JOIN screened USING (network, station)
LEFT JOIN terms USING (network, station)
ORDER BY network, station
