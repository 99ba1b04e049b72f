-- A run's events as the catalogue analyses see them. $magnitudes is 'catalogue', 'measured' or 'mw'.
-- Moments that nothing anchors are only relative, so the magnitudes stand in for them.
SELECT
    event_id,
    events.time,
    epoch_us(events.time) / 1e6 AS time_s,
    events.latitude,
    events.longitude,
    NULL::DOUBLE AS x_km,
    NULL::DOUBLE AS y_km,
    events.depth_km,
    CASE $magnitudes WHEN 'catalogue' THEN events.magnitude WHEN 'measured' THEN measured.ml ELSE fitted.mw END AS magnitude,
    coalesce(CASE WHEN $magnitudes = 'mw' THEN fitted.mw END, events.known_mw) AS mw,
    CASE WHEN fitted.moment_anchor <> 'relative' THEN fitted.moment_nm END AS moment_nm,
    events.cluster
FROM events
LEFT JOIN source_parameters AS fitted USING (event_id)
LEFT JOIN local_magnitudes AS measured USING (event_id)
ORDER BY events.time, event_id
