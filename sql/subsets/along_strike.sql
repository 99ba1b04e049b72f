-- Cells of $cell_km along a fault that runs through the origin at $strike_deg, by the depth bins of $depth_edges_km.
WITH bins AS (
    SELECT unnest(edges[:-2]) AS top_km, unnest(edges[2:]) AS bottom_km
    FROM (SELECT $depth_edges_km::DOUBLE[] AS edges)
),
placed AS (
    SELECT
        event_id,
        depth_km,
        6371 * radians((longitude - $origin_longitude + 900) % 360 - 180) * cos(radians($origin_latitude)) AS east_km,
        6371 * radians(latitude - $origin_latitude) AS north_km,
        east_km * sin(radians($strike_deg)) + north_km * cos(radians($strike_deg)) AS along_km,
        $cell_km * floor(along_km / $cell_km) + 0.0 AS start_km
    FROM moments
)
SELECT
    event_id,
    format('depth {:g} to {:g} km', top_km, bottom_km) AS parent,
    format('{}, strike {:g} to {:g} km', parent, start_km, start_km + $cell_km) AS cell
FROM placed
JOIN bins ON depth_km >= top_km AND depth_km < bottom_km
