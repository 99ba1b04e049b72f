-- The events that both this run and the run $other have fitted, in an order that is as good as random.
SELECT
    own.mw,
    own.corner_hz,
    own.stress_drop_mpa,
    other.corner_hz AS other_corner_hz,
    other.stress_drop_mpa AS other_stress_drop_mpa,
    own.resolved AND other.resolved AS resolved
FROM source_parameters AS own
JOIN all_source_parameters AS other USING (event_id)
WHERE other.run = $other
ORDER BY md5(event_id)
