-- Stress drops before and after a date, such as that of a main shock.
-- After Zhang et al. (2024), Fig. 15. `rank_z` is the Mann-Whitney statistic of a period against the other: beyond ±2,
-- chance is an unlikely cause. A change of magnitudes or depths may still be, so their medians stand beside it.
--
-- $date  time  Divides the periods.
WITH ranked AS (
    SELECT
        *,
        if(time < $date, 'before', 'after') AS period,
        rank() OVER (ORDER BY stress_drop_mpa) + (count(*) OVER (PARTITION BY stress_drop_mpa) - 1) / 2 AS place,
        count(*) OVER () AS total
    FROM selected
)
SELECT
    period,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa,
    median(mw) AS median_mw,
    median(depth_km) AS median_depth_km,
    (avg(place) - (total + 1) / 2) / sqrt(nullif(total - event_count, 0) * (total + 1) / (12 * event_count)) AS rank_z
FROM ranked
GROUP BY period, total
ORDER BY period DESC
