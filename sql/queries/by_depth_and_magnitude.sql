-- Stress drop against Mw within each layer of depth, which tells one trend from the other.
-- After Zhang et al. (2024), Fig. 14.
--
-- $depth_edges_km  edges           Edges of the layers, as [2, 3, 4, 5, 7].
-- $bin_width_mw    positive = 0.2  Width of a bin.
-- $min_events      count = 10      Bins with fewer events are left out.
WITH layers AS (
    SELECT unnest($depth_edges_km[:-2]) AS from_depth_km, unnest($depth_edges_km[2:]) AS to_depth_km
)
SELECT
    from_depth_km,
    to_depth_km,
    bin_start(mw, $bin_width_mw) AS from_mw,
    count(*) AS event_count,
    avg(resolved::INTEGER) AS resolved_share,
    quantile_cont(stress_drop_mpa, 0.25) AS q1_mpa,
    median(stress_drop_mpa) AS median_mpa,
    quantile_cont(stress_drop_mpa, 0.75) AS q3_mpa
FROM selected
JOIN layers ON depth_km >= from_depth_km AND depth_km < to_depth_km
GROUP BY from_depth_km, to_depth_km, from_mw
HAVING event_count >= $min_events
ORDER BY from_depth_km, from_mw
