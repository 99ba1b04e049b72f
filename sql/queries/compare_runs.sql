-- Another run's results over this run's, for the events of both: in bins of Mw, then for all of them.
-- After Zhang et al. (2024), Figs 10 and 12. Over a row's events, the other corner is about
-- `corner_factor` × corner ^ `corner_power`.
--
-- $other         text            Name of the other run.
-- $bin_width_mw  positive = 0.5  Width of a bin.
-- $min_events    count = 10      Bins with fewer events are left out.
WITH others AS (
    SELECT *
    FROM all_source_parameters
    WHERE run = if($other IN (SELECT name FROM runs), $other, error('the lake has no run named ' || $other))
),
pairs AS (
    SELECT
        bin_start(own.mw, $bin_width_mw) AS from_mw,
        own.resolved AND other.resolved AS resolved,
        own.stress_drop_mpa AS own_mpa,
        other.stress_drop_mpa AS other_mpa,
        own.corner_hz AS own_hz,
        other.corner_hz AS other_hz
    FROM selected AS own
    JOIN others AS other USING (event_id)
    WHERE other.resolved OR NOT $resolved_only
)
SELECT
    from_mw,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    median(own_mpa) AS median_mpa,
    median(other_mpa) AS other_median_mpa,
    median(other_mpa / own_mpa) AS stress_drop_ratio,
    stddev_samp(log10(other_mpa / own_mpa)) AS log_deviation,
    10 ^ regr_intercept(log10(other_hz), log10(own_hz)) AS corner_factor,
    regr_slope(log10(other_hz), log10(own_hz)) AS corner_power
FROM pairs
GROUP BY ROLLUP (from_mw)
HAVING event_count >= $min_events OR from_mw IS NULL
ORDER BY from_mw NULLS LAST
