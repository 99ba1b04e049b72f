-- An event's result is the median over its subsets. Radius and stress drop follow from the median moment and
-- corner, so that the columns agree exactly.
WITH merged AS (
    SELECT
        event_id,
        exp(median(ln(corner_hz))) AS corner_hz,
        exp(median(ln(moment_nm))) AS fitted_moment_nm,
        exp(median(ln(energy_j))) AS fitted_energy_j,
        exp(median(ln(relative_stress_drop))) AS relative_stress_drop,
        median(delta_t_star_s) AS delta_t_star_s,
        median(misfit) AS misfit,
        median(corner_error) AS corner_error,
        median(event_error) AS event_error,
        median(correction_error) AS correction_error,
        max(lowest_hz) AS lowest_hz,
        min(highest_hz) AS highest_hz,
        avg(level_constrained::INTEGER) >= 0.5 AS level_constrained,
        bool_and(far_from_subsets) AS far_from_subsets,
        count(*) AS subset_count
    FROM subset_fits
    JOIN subset_summary USING (subset_id)
    WHERE time BETWEEN make_timestamptz($first_us::BIGINT) AND make_timestamptz($last_us::BIGINT)
    GROUP BY event_id
),
sized AS (
    SELECT
        merged.*,
        moments.* EXCLUDE (event_id, mw, moment_nm),
        magnitude,
        station_count,
        -- Attenuation above the average also lowers the moment band, by exp(−π f Δt*).
        if(moments.moment_anchor = 'published', 1, exp(pi() * $moment_band_hz * delta_t_star_s)) AS restored,
        if(moments.moment_anchor = 'published', $published_error, calibration.calibration_error) AS calibration_error,
        1000 * shear_velocity_km_s AS beta_m_s
    FROM merged
    JOIN moments USING (event_id)
    JOIN events USING (event_id)
    JOIN event_terms USING (event_id)
    JOIN calibration ON calibration.part = moments.part
)
SELECT
    *,
    fitted_moment_nm * restored AS moment_nm,
    fitted_energy_j * restored * restored AS energy_j,
    (log10(moment_nm) - 9.1) / 1.5 AS mw,
    $k * beta_m_s / corner_hz AS radius_m,
    7 / 16 * moment_nm / pow(radius_m, 3) / 1e6 AS stress_drop_mpa,
    pow(10, 1.645 * sqrt(event_error ^ 2 + correction_error ^ 2 + calibration_error ^ 2)) AS interval_factor,
    stress_drop_mpa / interval_factor AS stress_drop_low_mpa,
    stress_drop_mpa * interval_factor AS stress_drop_high_mpa,
    corner_hz BETWEEN lowest_hz AND $resolved_fraction * highest_hz AS resolved,
    $density_kg_m3 * beta_m_s * beta_m_s * energy_j / moment_nm / 1e6 AS apparent_stress_mpa
FROM sized
ORDER BY event_id
