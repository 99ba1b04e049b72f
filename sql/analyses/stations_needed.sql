-- For each event with a pick, the size from which a network of the first stations of `ranked` gives it
-- $p_picks P picks and $s_picks S picks; null if even the whole network does not.
WITH seen AS (
    SELECT DISTINCT event_id, phase, rank
    FROM picks
    JOIN ranked USING (network, station)
    WHERE source <> 'predicted'
),
counted AS (
    SELECT *, row_number() OVER (PARTITION BY event_id, phase ORDER BY rank) AS picks_so_far
    FROM seen
),
reached AS (
    SELECT
        event_id,
        min(rank) FILTER (phase = 'P' AND picks_so_far = $p_picks) AS for_p,
        CASE WHEN $s_picks = 0 THEN 0 ELSE min(rank) FILTER (phase = 'S' AND picks_so_far = $s_picks) END AS for_s
    FROM counted
    GROUP BY event_id
)
SELECT event_id, magnitude, CASE WHEN for_p >= for_s THEN for_p WHEN for_s > for_p THEN for_s END AS stations_needed
FROM reached
LEFT JOIN sizes USING (event_id)
ORDER BY event_id
