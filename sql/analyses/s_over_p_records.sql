-- The `levels` of both phases at each sensor, or why they cannot be compared.
SELECT
    event_id,
    network,
    station,
    coalesce(p.record, s.record) AS record,
    10 ^ (s.log_signal - p.log_signal) AS ratio,
    CASE
        WHEN p.excluded OR s.excluded THEN 'station is excluded'
        WHEN p.record IS NULL THEN 'no P spectrum'
        WHEN s.record IS NULL THEN 'no S spectrum'
        WHEN p.record <> s.record THEN 'P and S are from different sensors'
        WHEN p.clipped OR s.clipped THEN 'clipped'
        WHEN p.log_signal IS NULL OR s.log_signal IS NULL THEN 'the band is beyond the record'
        WHEN NOT (p.loud AND s.loud) THEN 'low signal-to-noise ratio'
    END AS reason
FROM (FROM levels WHERE phase = 'P') AS p
FULL JOIN (FROM levels WHERE phase = 'S') AS s USING (event_id, network, station)
ORDER BY event_id, network, station
