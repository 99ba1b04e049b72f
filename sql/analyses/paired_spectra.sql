-- The stored spectra of the targets and EGFs in `pairs`, event by event, with what the screen needs.
SELECT spectra.*, events.depth_km
FROM spectra
JOIN events USING (event_id)
WHERE event_id IN (SELECT event_id FROM pairs UNION SELECT egf_id FROM pairs)
ORDER BY event_id, record
