-- On each date, a train enters a single track only margin_s after the opposing one has left it.
WITH legs AS (
    SELECT stretch, direction, margin_s, a.trip, a.service_id, a.call,
           a.departure_s, a.new_departure_s, b.arrival_s, b.new_arrival_s,
           a.call - row_number() OVER (PARTITION BY stretch, direction ORDER BY a.call) AS passage
    FROM calls a JOIN single_tracks USING (track) JOIN calls b ON b.call = a.call + 1
), passages AS (
    SELECT date, stretch, direction, margin_s, trip, min(call) AS call,
           arg_min(departure_s, call) + offset_s AS enters_s,
           arg_min(new_departure_s, call) + offset_s AS new_enters_s,
           arg_max(arrival_s, call) + offset_s AS leaves_s,
           arg_max(new_arrival_s, call) + offset_s AS new_leaves_s
    FROM legs JOIN running USING (service_id)
    GROUP BY date, stretch, direction, margin_s, trip, passage, offset_s
)
SELECT a.call, b.call AS other_call, a.date,
       b.enters_s - a.leaves_s AS published_s, b.new_enters_s - a.new_leaves_s AS actual_s,
       least(published_s, a.margin_s) AS low_s, NULL AS high_s
FROM passages a ASOF JOIN passages b
  ON a.date = b.date AND a.stretch = b.stretch AND a.direction = -b.direction
 AND a.enters_s <= b.enters_s
WHERE a.trip <> b.trip
