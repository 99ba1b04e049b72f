-- Each target's corner: the median over its resolved pairs.
WITH targets AS (
    SELECT
        event_id,
        10 ** median(log10(corner_hz)) AS corner_hz,
        stddev_samp(log10(corner_hz)) AS corner_scatter,
        count(*) AS pair_count
    FROM pairs
    WHERE resolved
    GROUP BY event_id
)
SELECT targets.*, mw, moment_nm, shear_velocity_km_s, run_corner_hz
FROM targets
JOIN candidates USING (event_id)
ORDER BY mw DESC, event_id
