-- The magnitude bins of the first $most subsets, the largest subset first. `departure` is the correction that a bin
-- alone gives, less the subset's.
WITH largest AS (
    SELECT subset_id, event_count AS size
    FROM subsets
    SEMI JOIN correction_bins USING (subset_id)
    ORDER BY size DESC, subset_id
    LIMIT $most
)
SELECT
    subset_id,
    mw,
    stress_drop_mpa,
    on_bound,
    frequency_hz,
    list_transform(bins.log_ecs, lambda value, i: value - corrections.log_ecs[i]) AS departure
FROM largest
JOIN correction_bins AS bins USING (subset_id)
JOIN corrections USING (subset_id)
WHERE reason IS NULL
ORDER BY size DESC, subset_id, mw
