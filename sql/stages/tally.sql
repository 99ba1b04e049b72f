-- The counts of a closing summary.
SELECT *
FROM (
    SELECT
        count(*) AS fitted,
        count(*) FILTER (resolved) AS resolved,
        count(*) FILTER (NOT level_constrained) AS unconstrained,
        min(level_reason) AS level_reason,
        count(*) FILTER (far_from_subsets) AS far,
        count(*) FILTER (route = 'direct') AS direct,
        count(*) FILTER (moment_anchor = 'magnitude' AND anchor_assumed IS NOT false) AS on_magnitudes,
        -- Of all events: those that are resolved are chosen for their low corners, and so for low stress drops.
        median(stress_drop_mpa) AS median_stress_drop_mpa
    FROM source_parameters
), (
    SELECT count(*) AS subsets, count(reason) AS failed_subsets, min(reason) AS failure
    FROM corrections
)
