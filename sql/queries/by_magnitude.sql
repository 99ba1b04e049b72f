-- Quartiles of stress drop and corner frequency in bins of Mw.
-- After Zhang et al. (2024), Figs 9b and 11 to 13, and Zhang (2021), Fig. 2.3.
--
-- $bin_width_mw  positive = 0.5  Width of a bin.
-- $min_events    count = 10      Bins with fewer events are left out.
SELECT
    bin_start(mw, $bin_width_mw) AS from_mw,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa,
    quantile_cont(corner_hz, 0.25) AS q1_hz,
    median(corner_hz) AS median_hz,
    quantile_cont(corner_hz, 0.75) AS q3_hz
FROM selected
GROUP BY from_mw
HAVING event_count >= $min_events
ORDER BY from_mw
