-- The events that passed the screen, with magnitudes that do not depend on the correction method.
SELECT
    event_id,
    moments.latitude,
    moments.longitude,
    moments.depth_km,
    moments.mw,
    coalesce(fitted.moment_nm, moments.moment_nm) AS moment_nm,
    moments.shear_velocity_km_s,
    fitted.corner_hz AS run_corner_hz
FROM moments
LEFT JOIN source_parameters AS fitted USING (event_id)
ORDER BY floor(moments.latitude * 20), floor(moments.longitude * 20), event_id  -- a batch of targets shares its EGFs
