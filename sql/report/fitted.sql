-- What the report's statistics need of every fitted event.
SELECT time, latitude, longitude, depth_km, mw, corner_hz, stress_drop_mpa, resolved, level_constrained, far_from_subsets,
    coalesce(route = 'direct', false) AS direct,
    coalesce(moment_anchor = 'magnitude' AND anchor_assumed IS NOT false, false) AS on_magnitudes
FROM source_parameters
