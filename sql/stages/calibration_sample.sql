-- The events that calibrate each part of the network, and those that show the shape of its sources.
--
-- Up to $size calibrate: those with a known Mw, then those with a magnitude, and otherwise a draw that depends on
-- the ids alone. A draw from a larger part is too thinly spread to share a correction spectrum, so there the shape is
-- shown by the $neighbours events nearest to each of a few others, taken where they lie closest.
WITH ranked AS (
    SELECT event_id, part, events.latitude, events.longitude, depth_km, magnitudes.magnitude,
        coalesce(published.mw, known_mw) AS known_mw,
        count(*) OVER (PARTITION BY part) > $size AS large,
        row_number() OVER (
            PARTITION BY part
            ORDER BY coalesce(published.mw, events.known_mw) IS NULL,
                magnitudes.magnitude IS NULL,
                md5_number_lower(event_id)
        ) AS place
    FROM event_terms
    JOIN events USING (event_id)
    LEFT JOIN magnitudes USING (event_id)
    LEFT JOIN published USING (event_id)
),
around AS (
    SELECT base.part, base.place AS base, other.place,
        (111.2 * (other.latitude - base.latitude)) ** 2
        + (111.2 * cos(radians(base.latitude)) * ((other.longitude - base.longitude + 540) % 360 - 180)) ** 2
        + (other.depth_km - base.depth_km) ** 2 AS squared_km
    FROM (FROM ranked WHERE large AND place > $size - 4 * $bases AND place <= $size) AS base
    JOIN ranked AS other USING (part)
),
neighbourhoods AS (
    SELECT part, min_by(place, (squared_km, place), $neighbours) AS places
    FROM around
    GROUP BY part, base
    QUALIFY row_number() OVER (PARTITION BY part ORDER BY list_max(min(squared_km, $neighbours)), base) <= $bases
),
sampled AS (
    SELECT event_id, depth_km, magnitude, known_mw,
        place <= $size AS calibrates,
        NOT large OR near IS NOT NULL AS shows_shape
    FROM ranked
    LEFT JOIN (SELECT DISTINCT part, unnest(places) AS place, true AS near FROM neighbourhoods) USING (part, place)
    WHERE calibrates OR shows_shape
)
SELECT event_terms.*, sampled.* EXCLUDE (event_id), direct.moment_nm AS direct_moment_nm,
    direct.moment_error, (SELECT level_error FROM direct_model) AS direct_level_error
FROM event_terms
JOIN sampled USING (event_id)
LEFT JOIN direct_fits AS direct USING (event_id)
ORDER BY event_id
