-- Each event's median over its subsets or its direct fit, with what else its source parameters follow from.
-- With $route 'auto', the direct fit serves an event that no subset serves, that lies far from its subsets, or whose
-- corner is under $plateau times the bottom of their band while its own records reach lower.
WITH merged AS (
    SELECT
        event_id,
        exp(median(ln(corner_hz))) AS corner_hz,
        exp(median(ln(moment_nm))) AS moment_nm,
        exp(median(ln(energy_j))) AS energy_j,
        exp(median(ln(relative_stress_drop))) AS relative_stress_drop,
        median(delta_t_star_s) AS delta_t_star_s,
        median(misfit) AS misfit,
        median(corner_error) AS corner_error,
        median(event_error) AS event_error,
        median(correction_error) AS correction_error,
        max(lowest_hz) AS lowest_hz,
        min(highest_hz) AS highest_hz,
        avg(level_constrained::INTEGER) >= 0.5 AS level_constrained,
        CASE WHEN avg(level_constrained::INTEGER) < 0.5 THEN min(level_reason) END AS level_reason,
        bool_and(far_from_subsets) AS far_from_subsets,
        count(*) AS subset_count
    FROM subset_fits
    JOIN subset_summary USING (subset_id)
    WHERE time BETWEEN make_timestamptz($first_us::BIGINT) AND make_timestamptz($last_us::BIGINT) AND $route <> 'direct'
    GROUP BY event_id
),
direct AS (
    SELECT direct_fits.* EXCLUDE (time, mw, log_spectrum)
    FROM direct_fits
    LEFT JOIN merged USING (event_id)
    WHERE $route <> 'population' AND (
        merged.event_id IS NULL
        OR far_from_subsets
        OR (
            least(merged.corner_hz, direct_fits.corner_hz) < $plateau * merged.lowest_hz
            AND $plateau * direct_fits.lowest_hz < merged.lowest_hz
        )
    )
),
-- An event without a term is in no part of the network, and takes the scale of the largest.
scales AS (
    SELECT *, row_number() OVER (ORDER BY event_count DESC, part) = 1 AS largest
    FROM calibration
    WHERE response_offset IS NOT NULL
)
SELECT merged.*, moments.* EXCLUDE (event_id, mw, moment_nm, part), magnitude, station_count, calibration_error,
    mw_slope, mw_intercept, anchor_assumed, calibration.level_reason AS scale_reason, 'population' AS route
FROM merged
ANTI JOIN direct USING (event_id)
JOIN moments USING (event_id)
JOIN events USING (event_id)
JOIN event_terms USING (event_id)
JOIN calibration ON calibration.part = moments.part
UNION ALL BY NAME
SELECT direct.*, events.time, events.latitude, events.longitude, events.depth_km, magnitude, response_offset,
    CASE WHEN scales.moment_anchor <> 'response' THEN calibration_error ELSE level_error END AS calibration_error,
    mw_slope, mw_intercept, scales.moment_anchor IS NOT NULL AND anchor_assumed AS anchor_assumed,
    scales.level_reason AS scale_reason, 'direct' AS route, 0 AS subset_count, false AS far_from_subsets,
    stress_drop_mpa / median_stress_drop_mpa AS relative_stress_drop,
    coalesce(published.mw, known_mw) AS published_mw,
    CASE WHEN published_mw IS NULL THEN coalesce(scales.moment_anchor, 'response') ELSE 'published' END AS moment_anchor
FROM direct
JOIN events USING (event_id)
CROSS JOIN direct_model
LEFT JOIN published USING (event_id)
LEFT JOIN event_terms USING (event_id)
LEFT JOIN scales ON CASE WHEN event_terms.part IS NULL THEN largest ELSE scales.part = event_terms.part END
ORDER BY event_id
