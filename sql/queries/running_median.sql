-- Median stress drop of consecutive events, with its 90 % interval, at the time of the middle one.
-- After Zhang (2021), Fig. 2.10B. The interval comes from the ranks n/2 ± 1.645 √n/2, so it needs no resampling.
--
-- $window_events  count = 51  Events in a window.
-- $step_events    count = 10  The window moves on by this many.
WITH windows AS (
    SELECT
        row_number() OVER (ORDER BY time, event_id) - $window_events AS passed,
        quantile_disc(time, 0.5) OVER latest AS middle_time,
        avg(resolved::INTEGER) OVER latest AS resolved_share,
        quantile_cont(stress_drop_mpa, greatest(0.5 - 0.8225 / sqrt($window_events), 0)) OVER latest AS low_mpa,
        median(stress_drop_mpa) OVER latest AS median_mpa,
        quantile_cont(stress_drop_mpa, least(0.5 + 0.8225 / sqrt($window_events), 1)) OVER latest AS high_mpa,
        median(mw) OVER latest AS median_mw
    FROM selected
    WINDOW latest AS (ORDER BY time, event_id ROWS BETWEEN $window_events - 1 PRECEDING AND CURRENT ROW)
)
SELECT middle_time AS time, resolved_share, low_mpa, median_mpa, high_mpa, median_mw
FROM windows
WHERE passed >= 0 AND passed % $step_events = 0
ORDER BY passed
