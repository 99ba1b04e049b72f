-- A digest of each chosen event's spectra, to tell new data from files that were only touched or copied.
SELECT event_id, digest
FROM chosen
LEFT JOIN (
    SELECT event_id, bit_xor(hash(record, travel_time_s, clip_score, log_signal, log_noise)) AS digest
    FROM spectra
    SEMI JOIN chosen USING (event_id)
    GROUP BY event_id
) USING (event_id)
ORDER BY event_id
