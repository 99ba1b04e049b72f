-- A digest of all that an event's spectra are measured from. `version` stands for its waveform files.
-- The place counts only where picks are predicted from it ($located).
WITH arrivals AS (
    SELECT event_id, bit_xor(md5_number(concat_ws(' ', network, station, phase, epoch_us(time)))) AS digest
    FROM picks
    GROUP BY event_id
)
SELECT
    event_id,
    time,
    md5(concat_ws(
        '|', event_id, epoch_us(time), version, digest, $picks_given,
        CASE WHEN $located THEN concat_ws(' ', latitude, longitude, depth_km) END
    )) AS fingerprint
FROM events
LEFT JOIN arrivals USING (event_id)
ORDER BY time, event_id
