-- Rejections by reason, in the order of the stages. Events that no stage has seen yet are those of a detection.
SELECT *
FROM (
    SELECT record IS NULL AS whole_event, stage, reason, count(*) AS count
    FROM rejections
    WHERE NOT list_contains($by_design, reason)
    GROUP BY ALL
    UNION ALL
    SELECT true, NULL, $unmeasured, count(*)
    FROM events
    ANTI JOIN source_parameters USING (event_id)
    ANTI JOIN (SELECT event_id FROM rejections WHERE record IS NULL) USING (event_id)
    HAVING count(*) > 0
)
ORDER BY
    list_position(['ingest', 'spectra', 'screening', 'moments', 'subsets', 'correction', 'update'], stage),
    count DESC,
    reason
