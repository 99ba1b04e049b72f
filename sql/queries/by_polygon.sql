-- Statistics of the stress drops in each of several areas, which may overlap.
-- After Zhang et al. (2024), Fig. 9.
--
-- $polygons  polygons  The areas by name, as {"north": [[longitude, latitude], ...], ...}.
WITH areas AS (
    SELECT area.name, area.corners, number FROM unnest($polygons) WITH ORDINALITY AS listed (area, number)
)
SELECT
    name AS polygon,
    count(event_id) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa,
    stddev_samp(log10(stress_drop_mpa)) AS log_deviation,
    median(mw) AS median_mw,
    median(depth_km) AS median_depth_km
FROM areas
LEFT JOIN (SELECT number, selected.* FROM selected, areas WHERE inside(longitude, latitude, corners)) USING (number)
GROUP BY number, name
ORDER BY number
