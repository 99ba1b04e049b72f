-- Quartiles of stress drop in bins of depth.
-- After Zhang et al. (2024), Fig. 9a, and Zhang (2021), Fig. 2.3.
--
-- $bin_width_km  positive = 0.5  Height of a bin.
-- $min_events    count = 10      Bins with fewer events are left out.
SELECT
    bin_start(depth_km, $bin_width_km) AS from_depth_km,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa,
    median(mw) AS median_mw
FROM selected
GROUP BY from_depth_km
HAVING event_count >= $min_events
ORDER BY from_depth_km
