-- (35): on each date, successive departures onto a track, and successive arrivals off it, keep
-- their order and min_headway_s. Trains published for the same second count as one step.
WITH passes AS (
    SELECT call, service_id, 'onto' AS way, station, next_station, min_headway_s,
           departure_s AS time_s, new_departure_s AS new_s
    FROM calls WHERE NOT last
    UNION ALL
    SELECT b.call, a.service_id, 'off', a.station, a.next_station, a.min_headway_s,
           b.arrival_s, b.new_arrival_s
    FROM calls a JOIN calls b ON b.call = a.call + 1 AND NOT a.last
), ordered AS MATERIALIZED (
    SELECT date, until_s, call, way, station, next_station, min_headway_s,
           time_s + offset_s AS at_s, new_s + offset_s AS new_at_s,
           dense_rank() OVER (PARTITION BY date, way, station, next_station ORDER BY at_s) AS step
    FROM passes JOIN running USING (service_id)
    WHERE time_s + offset_s BETWEEN since_s AND until_s
)
SELECT a.call, b.call AS other_call, a.date,
       b.at_s - a.at_s AS published_s, b.new_at_s - a.new_at_s AS actual_s,
       least(published_s, greatest(a.min_headway_s, b.min_headway_s)) AS low_s, NULL AS high_s
FROM ordered a JOIN ordered b
  ON a.date = b.date AND a.way = b.way AND a.station = b.station
 AND a.next_station = b.next_station AND b.step = a.step + 1
WHERE b.at_s >= 0
