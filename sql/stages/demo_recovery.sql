-- The demo's resolved events beside the simulator's truth.
SELECT
    floor(truth.mw * 2) / 2 AS from_mw,
    count(*) AS events,
    round(median(truth.corner_hz), 1) AS true_corner_hz,
    round(median(found.corner_hz), 1) AS corner_hz,
    round(median(truth.stress_drop_mpa), 2) AS true_stress_drop_mpa,
    round(median(found.stress_drop_mpa), 2) AS stress_drop_mpa,
    round(avg((truth.stress_drop_mpa BETWEEN stress_drop_low_mpa AND stress_drop_high_mpa)::INTEGER), 2) AS in_interval
FROM source_parameters AS found
JOIN read_csv($truth, hive_partitioning = false) AS truth USING (event_id)
WHERE resolved
GROUP BY ALL
ORDER BY ALL
