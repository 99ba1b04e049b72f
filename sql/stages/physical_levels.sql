-- The mean log displacement over the moment band (grid positions $first to $last) of each record in
-- physical units that passed the screen.
SELECT
    event_id, network, station, travel_time_s, latitude, longitude, depth_km,
    list_avg(log_signal[$first:$last]) AS log_level
FROM spectra
JOIN sampled USING (event_id)
ANTI JOIN (SELECT event_id, record FROM rejections WHERE stage = 'screening') USING (event_id, record)
WHERE physical
ORDER BY event_id, record
