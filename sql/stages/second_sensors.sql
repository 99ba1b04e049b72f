-- Among spectra computed elsewhere, all but the first that an event has at each station.
SELECT row, event_id, time, record, 'spectra' AS stage, 'another sensor of the station is used' AS reason, '' AS detail
FROM candidates
QUALIFY row_number() OVER (PARTITION BY event_id, network, station ORDER BY record, row) > 1
ORDER BY row
