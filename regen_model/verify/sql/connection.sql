-- (33): a change that could be made on some date still can, and a timed one keeps its gap.
-- Departures are looked up by the quarter of an hour in which they fall.
WITH arrivals AS (
    SELECT changes.*, call, trip_id, route_id, service_id, arrival_s, new_arrival_s,
           coalesce(min_s, getvariable('min_transfer_s')) AS least_s,
           if(named, 0, coalesce(min_s, 0)) AS from_s,
           CASE WHEN named THEN getvariable('named_within_s')
                WHEN timed THEN greatest(getvariable('timed_within_s'), least_s)
                ELSE coalesce(max_s, least_s + getvariable('closing_s')) END AS to_s
    FROM all_calls JOIN changes ON stop_id = from_stop_id
    WHERE NOT first AND drops_off
      AND coalesce(from_route_id = route_id, true) AND coalesce(from_trip_id = trip_id, true)
), departures AS (
    SELECT all_calls.*, apart_s, floor((departure_s + apart_s) / 900)::BIGINT AS quarter
    FROM all_calls, (SELECT DISTINCT unnest([offset_s, -offset_s]) AS apart_s FROM running)
    WHERE NOT last AND picks_up AND stop_id IN (SELECT to_stop_id FROM changes)
), pairs AS MATERIALIZED (
    SELECT a.change, a.call, b.call AS other_call, a.service_id, b.service_id AS other_service,
           b.apart_s, b.route_id, b.next_station, a.timed, a.least_s, a.max_s,
           b.departure_s + apart_s - a.arrival_s AS published_s,
           b.new_departure_s + apart_s - a.new_arrival_s AS actual_s
    FROM (
        SELECT *, unnest(generate_series((arrival_s + from_s) // 900, (arrival_s + to_s) // 900))
                  AS quarter
        FROM arrivals
    ) a JOIN departures b ON b.stop_id = a.to_stop_id AND b.quarter = a.quarter
    WHERE b.departure_s + apart_s - a.arrival_s BETWEEN from_s AND to_s AND a.trip_id <> b.trip_id
      AND coalesce(to_route_id = b.route_id, true) AND coalesce(to_trip_id = b.trip_id, true)
      AND (a.route_id <> b.route_id OR to_route_id IS NOT NULL OR to_trip_id IS NOT NULL)
      AND (a.call >= 0 OR b.call >= 0)
), together AS (
    SELECT wanted.*, a.date, a.offset_s
    FROM (SELECT DISTINCT service_id, other_service, apart_s FROM pairs) wanted
    JOIN running a USING (service_id)
    JOIN running b
      ON b.service_id = other_service AND b.date = a.date AND b.offset_s = a.offset_s + apart_s
    WHERE a.offset_s = 0 OR b.offset_s = 0
)
SELECT call, other_call, date, published_s, actual_s, least(published_s, least_s) AS low_s,
       if(max_s IS NULL, NULL, greatest(published_s, max_s)) AS high_s
FROM pairs JOIN (SELECT * EXCLUDE (date, offset_s), min(date) AS date FROM together GROUP BY ALL)
     USING (service_id, other_service, apart_s)
UNION ALL
SELECT call, other_call, date, published_s, actual_s, published_s, published_s
FROM pairs JOIN together USING (service_id, other_service, apart_s)
WHERE timed
QUALIFY published_s = min(published_s) OVER (
    PARTITION BY date, offset_s, change, call, route_id, next_station
)
