-- Depth bins between $depth_edges_km. A bin holds its top and not its bottom.
WITH bins AS (
    SELECT unnest(edges[:-2]) AS top_km, unnest(edges[2:]) AS bottom_km
    FROM (SELECT $depth_edges_km::DOUBLE[] AS edges)
)
SELECT event_id, format('depth {:g} to {:g} km', top_km, bottom_km) AS cell
FROM moments
JOIN bins ON depth_km >= top_km AND depth_km < bottom_km
