-- The candidates for neighbourhoods. A k-d tree then finds the events nearest to each base among them:
-- a SQL cross join would take minutes for a million events, and a fixed grid is inexact.
SELECT event_id, 'all' AS cell
FROM moments
