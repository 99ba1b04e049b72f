-- Events of the input that are new, or whose catalogue row differs from the stored one.
SELECT event_id FROM (FROM given EXCEPT FROM stored)
