-- The small events that have no result and were rejected for noise, in whole or in part, with the Mw that their magnitudes imply.
WITH line AS (
    SELECT regr_slope(mw, magnitude) AS slope, regr_intercept(mw, magnitude) AS intercept, median(magnitude) AS middle
    FROM source_parameters
)
SELECT intercept + slope * magnitude AS mw
FROM events
SEMI JOIN (FROM rejections WHERE list_contains($noisy, reason)) USING (event_id)
ANTI JOIN source_parameters USING (event_id)
JOIN line ON magnitude < middle AND isfinite(slope)
ORDER BY event_id
