-- The events inside each of $polygons, a list of {name, vertices} with vertices as [longitude, latitude].
-- A point is inside when a ray from it to the east crosses an odd number of edges. Longitudes are taken
-- from the polygon's first vertex, so that it may span the antimeridian.
WITH polygons AS (
    SELECT polygon.name, polygon.vertices::DOUBLE[][] AS vertices, number
    FROM unnest($polygons) WITH ORDINALITY AS listed (polygon, number)
),
edges AS (
    SELECT
        name,
        number,
        vertices[1][1] AS meridian,
        unnest(vertices) AS tail,
        unnest(vertices[2:] || vertices[:1]) AS head
    FROM polygons
),
crossings AS (
    SELECT
        event_id,
        name,
        number,
        (longitude - meridian + 900) % 360 - 180 AS x,
        (tail[1] - meridian + 900) % 360 - 180 AS tail_x,
        (head[1] - meridian + 900) % 360 - 180 AS head_x,
        x < tail_x + (head_x - tail_x) * (latitude - tail[2]) / (head[2] - tail[2]) AS crosses
    FROM moments
    JOIN edges ON (tail[2] > latitude) <> (head[2] > latitude)
)
SELECT event_id, name AS cell
FROM crossings
GROUP BY event_id, name, number
HAVING count(*) FILTER (crosses) % 2 = 1
