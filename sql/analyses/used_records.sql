-- The records that the run used of the `chosen` events, for their terms or for their direct fits.
SELECT event_id, record
FROM spectra
SEMI JOIN chosen USING (event_id)
ANTI JOIN rejections USING (event_id, record)
UNION
SELECT event_id, record
FROM station_fits
SEMI JOIN chosen USING (event_id)
WHERE reason IS NULL
ORDER BY ALL
