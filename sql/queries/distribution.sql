-- Median, geometric mean, spread and range of the stress drops.
-- After Zhang et al. (2024), Fig. 8b.
SELECT
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    median(stress_drop_mpa) AS median_mpa,
    geomean(stress_drop_mpa) AS geometric_mean_mpa,
    stddev_samp(log10(stress_drop_mpa)) AS log_deviation,
    quantile_cont(stress_drop_mpa, 0.01) AS p1_mpa,
    quantile_cont(stress_drop_mpa, 0.99) AS p99_mpa
FROM selected
