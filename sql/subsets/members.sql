-- Assembles a batch of subsets: each member once, with its event term, its moment and the subsets that hold it.
-- The box around the batch lets DuckDB skip the row groups of other places.
WITH held AS (
    SELECT event_id, list(subset_id) AS subset_ids, bool_and(far_from_subsets) AS far_from_subsets
    FROM subset_members
    GROUP BY event_id
)
SELECT
    held.*,
    terms.* EXCLUDE (event_id, station_shifts),
    moments.depth_km,
    moments.moment_nm,
    moments.shear_velocity_km_s,
    CASE WHEN moments.moment_anchor <> 'published' THEN log_level + log_offset END AS log_band_moment
FROM held
JOIN event_terms AS terms USING (event_id)
JOIN moments USING (event_id)
JOIN calibration ON calibration.part = terms.part
WHERE terms.latitude BETWEEN $south AND $north AND terms.longitude BETWEEN $west AND $east
    AND moments.latitude BETWEEN $south AND $north AND moments.longitude BETWEEN $west AND $east
ORDER BY event_id
