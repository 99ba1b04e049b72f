-- Every subset that events were to be fitted in, the largest first.
SELECT subset_id, event_count, depth_km, reason, frequency_hz, log_ecs
FROM subsets
JOIN corrections USING (subset_id)
WHERE role <> 'donor'
ORDER BY event_count DESC, subset_id
