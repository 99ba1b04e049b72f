-- Rejections by reason, apart from records that nothing is wrong with ($by_design).
SELECT record IS NULL AS whole_event, reason, count(*) AS count
FROM rejections
WHERE NOT list_contains($by_design, reason)
GROUP BY ALL
ORDER BY count DESC, reason
