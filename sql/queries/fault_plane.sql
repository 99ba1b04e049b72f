-- Median stress drop in a window that moves over a vertical fault plane.
-- After Zhang (2021), Fig. 2.9.
--
-- $origin         point           [longitude, latitude] from which distance along strike is measured.
-- $strike_deg     number          Azimuth of the fault, clockwise from north.
-- $max_offset_km  positive = 5    Events farther from the plane are left out.
-- $length_km      positive = 4    Of the window, along strike.
-- $height_km      positive = 2    Of the window, in depth.
-- $step_km        positive = 0.5  Between the centres of windows.
-- $min_events     count = 6       Windows with fewer events are left out.
WITH windowed AS (
    SELECT selected.*, along_km, centre_depth_km
    FROM
        selected,
        unnest(window_centres(km_along(longitude, latitude, $origin, $strike_deg), $length_km, $step_km)) AS a (along_km),
        unnest(window_centres(depth_km, $height_km, $step_km)) AS d (centre_depth_km)
    WHERE abs(km_along(longitude, latitude, $origin, $strike_deg + 90)) <= $max_offset_km
)
SELECT
    along_km,
    centre_depth_km AS depth_km,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    median(stress_drop_mpa) AS median_mpa
FROM windowed
GROUP BY along_km, centre_depth_km
HAVING event_count >= $min_events
ORDER BY along_km, centre_depth_km
