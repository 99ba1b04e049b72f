-- One subset of all events.
SELECT event_id, 'all' AS cell
FROM moments
