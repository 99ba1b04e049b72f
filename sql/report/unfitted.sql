-- Up to $most events without a result, the largest first, with the reason.
SELECT event_id, coalesce(events.time, lost.time) AS time, latitude, longitude, depth_km, magnitude, reason, detail
FROM (SELECT * FROM rejections WHERE record IS NULL) AS lost
FULL JOIN (SELECT * FROM events ANTI JOIN source_parameters USING (event_id)) AS events USING (event_id)
ORDER BY magnitude DESC NULLS LAST, event_id
LIMIT $most
