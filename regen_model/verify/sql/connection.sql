-- The connection rule (33): a change that can be made on some date stays possible, and a timed one
-- keeps its exact gap. A change within a station needs no listed transfer. All the operator's
-- transfers count; of the feed's, only the most specific.
-- GTFS's transfer_type is 1 if timed, 2 if it has a least time, and 3 if forbidden.
WITH transfers AS (
    -- The listed transfers, in the GTFS reference's order of specificity, and the inferred ones.
    SELECT *, transfer_type IS NULL AS by_operator, false AS inferred,
           CASE WHEN from_trip_id IS NOT NULL AND to_trip_id IS NOT NULL THEN 6
                WHEN coalesce(from_trip_id, to_trip_id) IS NULL
                    THEN 1 + (from_route_id IS NOT NULL)::INT + (to_route_id IS NOT NULL)::INT
                WHEN coalesce(from_route_id, to_route_id) IS NULL THEN 4
                ELSE 5 END AS specificity
    FROM changes
    UNION ALL BY NAME
    SELECT a.stop_id AS from_stop_id, b.stop_id AS to_stop_id, false AS by_operator, true AS inferred
    FROM station_stops a JOIN station_stops b USING (station)
    WHERE (a.rail OR b.rail) AND station IN (
        -- The interchanges. At any other station, all trains go on the same way or back.
        SELECT station FROM kinds GROUP BY ALL HAVING count(DISTINCT (route_id, list_sort(
            [coalesce(last_station, -1), coalesce(next_station, -1)]
        ))) > 1
    ) AND NOT EXISTS (
        FROM changes WHERE from_stop_id = a.stop_id AND to_stop_id = b.stop_id
         AND coalesce(from_trip_id, to_trip_id, from_route_id, to_route_id) IS NULL
    )
), ranked_transfers AS MATERIALIZED (
    -- A transfer covers the changes with a published gap of from_s to to_s, which keep required_s.
    SELECT *, row_number() OVER () AS transfer,
           CASE WHEN inferred THEN 0 WHEN by_operator THEN 1
                ELSE 3 * specificity + exact_ends END AS rank,
           coalesce(transfer_type = 1, false) AS timed,
           coalesce(specificity = 6 AND (by_operator OR transfer_type = 1), false) AS names_trips,
           coalesce(min_s, getvariable('min_transfer_s')) AS required_s,
           if(names_trips OR timed, 0, coalesce(min_s, 0)) AS from_s,
           CASE WHEN names_trips THEN getvariable('named_within_s')
                WHEN timed THEN greatest(getvariable('timed_within_s'), required_s)
                ELSE coalesce(max_s, required_s + getvariable('closing_s')) END AS to_s
    FROM transfers
), from_kinds AS (
    -- Each transfer with each kind of call that it leads from.
    SELECT ranked_transfers.*, kinds.* FROM kinds JOIN ranked_transfers
        ON stop_id = from_stop_id AND trip_id = from_trip_id
        WHERE coalesce(route_id = from_route_id, true)
    UNION ALL
    SELECT ranked_transfers.*, kinds.* FROM kinds JOIN ranked_transfers ON stop_id = from_stop_id
        WHERE from_trip_id IS NULL AND coalesce(route_id = from_route_id, true)
), governing AS MATERIALIZED (
    -- The transfers that govern each pair of kinds, where they make it a change.
    SELECT a.kind, b.kind AS to_kind, transfer, by_operator, timed, from_s, to_s, required_s, min_s, max_s,
           onward_way, b.moved AS to_moved
    FROM from_kinds a
    JOIN (SELECT *, dense_rank() OVER (ORDER BY route_id, next_station) AS onward_way FROM kinds) b
      ON b.stop_id = a.to_stop_id
    WHERE (a.rail OR b.rail) AND coalesce(to_route_id = b.route_id, true)
      AND (to_trip_id IS NULL OR to_trip_id = b.trip_id)
    QUALIFY (by_operator OR rank = max(rank) OVER (PARTITION BY a.kind, b.kind))
        AND transfer_type IS DISTINCT FROM 3 AND (
            coalesce(transfer_type IN (1, 2), false)
            OR coalesce(to_route_id, to_trip_id) IS NOT NULL
            OR (a.route_id <> b.route_id AND by_operator)
            OR ((a.route_id <> b.route_id OR a.next_station IS DISTINCT FROM b.next_station)
                AND NOT coalesce(a.last_station = b.next_station, false)
                AND NOT coalesce(a.came_by = b.goes_by, false))
        )
), departures AS (
    -- Each departure, on the clock of each day that it may meet. For speed, departures are looked
    -- up by the five-minute slot in which they fall.
    SELECT call, trip, service, moved, kind, day_offset_s, departure_s + day_offset_s AS leaves_s,
           new_departure_s + day_offset_s AS new_leaves_s, leaves_s // 300 AS slot
    FROM all_calls, (SELECT DISTINCT unnest([offset_s, -offset_s]) AS day_offset_s FROM service_days)
    WHERE boards AND kind IN (SELECT to_kind FROM governing) AND leaves_s BETWEEN 0
      AND (SELECT max(arrival_s) FROM all_calls) + (SELECT least(max(to_s), 86400) FROM governing)
), close_pairs AS (
    -- Each arrival with the departures that passengers can change to. Which departure is first for
    -- a timed transfer depends also on those that have not moved.
    SELECT a.call, b.call AS other_call, a.service, b.service AS other_service, day_offset_s,
           a.moved OR b.moved AS moved, transfer, by_operator, timed, required_s, min_s, max_s, onward_way,
           leaves_s - arrival_s AS published_s, new_leaves_s - new_arrival_s AS actual_s
    FROM (
        SELECT *, unnest(generate_series((arrival_s + from_s) // 300, (arrival_s + to_s) // 300)) AS slot
        FROM all_calls JOIN governing USING (kind) WHERE alights AND (moved OR to_moved OR timed)
    ) a JOIN departures b ON b.kind = a.to_kind AND b.slot = a.slot
    WHERE leaves_s - arrival_s BETWEEN from_s AND to_s AND a.trip <> b.trip
      AND (a.moved OR b.moved OR timed)
), pairs AS MATERIALIZED (
    -- The changes whose two trains run on some day. Staying on a through train is no change.
    SELECT close_pairs.*, first_day(a.days & b.days) AS day, a.days & b.days AS days
    FROM close_pairs
    JOIN service_days a ON a.service = close_pairs.service AND a.offset_s = least(0, -day_offset_s)
    JOIN service_days b ON b.service = other_service AND b.offset_s = least(0, day_offset_s)
    ANTI JOIN (SELECT call, to_call AS other_call, false AS by_operator FROM seams)
        USING (call, other_call, by_operator)
    WHERE any_day(a.days & b.days)
)
SELECT call, other_call, day, published_s, actual_s, least(published_s, required_s) AS low_s,
       if(max_s IS NULL, NULL, greatest(published_s, max_s)) AS high_s
FROM pairs WHERE moved
UNION ALL
-- A timed transfer keeps its exact gap to the first departure that passengers can reach on some day.
SELECT call, other_call, first_day(days_as_first), published_s, actual_s, published_s, published_s
FROM (
    SELECT *, bit_or(days) OVER (
        PARTITION BY transfer, call, onward_way, greatest(0, day_offset_s) ORDER BY published_s
        RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS days_with_earlier, except_days(days, days_with_earlier) AS days_as_first
    FROM pairs WHERE timed AND published_s >= coalesce(min_s, 0)
)
WHERE moved AND any_day(days_as_first)
