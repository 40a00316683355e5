-- On each date, from a train's departure to the next arrival from the same track.
WITH ordered AS MATERIALIZED (
    SELECT date, b.call, a.station AS origin, b.station, b.min_clearance_s,
           b.arrival_s + offset_s AS arrives_s, b.new_arrival_s + offset_s AS new_arrives_s,
           b.departure_s + offset_s AS leaves_s, b.new_departure_s + offset_s AS new_leaves_s,
           dense_rank() OVER (PARTITION BY date, a.station, b.station ORDER BY arrives_s) AS step
    FROM calls a JOIN calls b ON b.call = a.call + 1 AND NOT a.last
    JOIN running ON running.service_id = b.service_id
    WHERE b.arrival_s + offset_s BETWEEN since_s AND until_s
)
SELECT a.call, b.call AS other_call, a.date,
       b.arrives_s - a.leaves_s AS published_s, b.new_arrives_s - a.new_leaves_s AS actual_s,
       least(published_s, greatest(a.min_clearance_s, b.min_clearance_s)) AS low_s, NULL AS high_s
FROM ordered a JOIN ordered b
  ON a.date = b.date AND a.origin = b.origin AND a.station = b.station AND b.step = a.step + 1
WHERE b.arrives_s >= 0
