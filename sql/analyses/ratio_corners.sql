-- Each target's corner: the median over its pairs, of which most must be resolved. The others count too, as
-- leaving out the corners that fall outside the band would pull the median towards its middle.
WITH targets AS (
    SELECT
        event_id,
        10 ** median(log10(corner_hz)) AS corner_hz,
        stddev_samp(log10(corner_hz)) AS corner_scatter,
        count(*) AS pair_count
    FROM pairs
    GROUP BY event_id
    HAVING 2 * count(*) FILTER (resolved) > count(*)
)
SELECT targets.*, mw, moment_nm, shear_velocity_km_s, run_corner_hz
FROM targets
JOIN candidates USING (event_id)
ORDER BY mw DESC, event_id
