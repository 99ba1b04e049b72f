-- The stations that have spectra, nearest first.
SELECT network, station, network || '.' || station AS name, count(*) AS records
FROM spectra
GROUP BY ALL
ORDER BY avg(travel_time_s), name
