-- The events that a query summarises.
-- Unresolved events count by default. Their bounds still rank them, so the median of a bin of magnitude holds while
-- `resolved_share` is over a half. The resolved events alone are chosen by their corner, and show a false rise with
-- magnitude.
--
-- $min_mw         number = none   Least Mw.
-- $max_mw         number = none   Mw is below this.
-- $min_depth_km   number = none   Least depth.
-- $max_depth_km   number = none   Depth is less than this.
-- $start          time = none     First origin time; UTC unless it states a zone.
-- $end            time = none     Origin times are before this.
-- $polygon        polygon = none  Corners of an area, as [[longitude, latitude], ...].
-- $resolved_only  flag = false    Leave out events whose corner lies outside the band.
SELECT *
FROM source_parameters
WHERE coalesce(mw >= $min_mw::DOUBLE, true)
    AND coalesce(mw < $max_mw::DOUBLE, true)
    AND coalesce(depth_km >= $min_depth_km::DOUBLE, true)
    AND coalesce(depth_km < $max_depth_km::DOUBLE, true)
    AND coalesce(time >= $start::TIMESTAMPTZ, true)
    AND coalesce(time < $end::TIMESTAMPTZ, true)
    AND coalesce(inside(longitude, latitude, $polygon::DOUBLE[][]), true)
    AND (resolved OR NOT $resolved_only)
