-- Quartiles of stress drop in bins of distance from a well, or from any point or line.
-- The distance is in three dimensions, to the nearest point of the path. `slope_per_km` is the trend of log stress
-- drop over the events of all bins that are shown.
--
-- $well          path            One or more points along it, as [[longitude, latitude, depth_km], ...].
-- $bin_width_km  positive = 0.5  Width of a bin.
-- $min_events    count = 10      Bins with fewer events are left out.
WITH legs AS (
    SELECT unnest($well) AS tail, unnest($well[2:] || $well[-1:]) AS head
),
offsets AS (
    SELECT
        event_id,
        [km_east(longitude, tail[1], tail[2]), km_north(latitude, tail[2]), depth_km - tail[3]] AS to_event,
        [km_east(head[1], tail[1], tail[2]), km_north(head[2], tail[2]), head[3] - tail[3]] AS to_head,
        list_dot_product(to_event, to_head) / greatest(list_dot_product(to_head, to_head), 1e-18) AS along,
        list_transform(to_head, lambda km: km * least(greatest(along, 0), 1)) AS to_nearest
    FROM selected, legs
),
distances AS (
    SELECT event_id, min(list_distance(to_event, to_nearest)) AS distance_km FROM offsets GROUP BY event_id
),
binned AS (
    SELECT *, bin_start(distance_km, $bin_width_km) AS from_distance_km
    FROM selected
    JOIN distances USING (event_id)
    QUALIFY count(*) OVER (PARTITION BY from_distance_km) >= $min_events
)
SELECT
    from_distance_km,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa,
    median(mw) AS median_mw,
    (SELECT regr_slope(log10(stress_drop_mpa), distance_km) FROM binned) AS slope_per_km
FROM binned
GROUP BY from_distance_km
ORDER BY from_distance_km
