-- The rows of the user's own query, as text and once each.
SELECT DISTINCT event_id::VARCHAR AS event_id, cluster::VARCHAR AS cluster
FROM selected
WHERE event_id IS NOT NULL AND cluster IS NOT NULL
ORDER BY cluster, event_id
