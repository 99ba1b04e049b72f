-- Splits the `cells` of any other query here by part of the network and by the periods between
-- $period_edges_us. `grp` numbers the groups that result.
WITH labelled AS (
    SELECT
        event_id, latitude, longitude, depth_km, mw, part, cell, parent,
        CASE WHEN len(edges) > 0 THEN 1 + len(list_filter(edges, lambda edge: edge <= epoch_us(time))) END AS period
    FROM (SELECT DISTINCT event_id::VARCHAR AS event_id, cell::VARCHAR AS cell, parent FROM cells WHERE cell IS NOT NULL)
    JOIN moments USING (event_id)
    CROSS JOIN (SELECT $period_edges_us::BIGINT[] AS edges)
)
SELECT *, dense_rank() OVER (ORDER BY part, cell, period) AS grp
FROM labelled
ORDER BY grp, event_id
