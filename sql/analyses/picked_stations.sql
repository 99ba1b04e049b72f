-- The stations that have a pick. A predicted arrival says nothing of what a station can detect.
SELECT DISTINCT network, station FROM picks WHERE source <> 'predicted' ORDER BY network, station
