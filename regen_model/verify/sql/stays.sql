-- Not a check: when each train holds each stop, for the occupancy rule. A train that turns at a
-- stop stays from its arrival until it leaves on its next trip.

-- Each last call with the first call of the train's next trip, if that is at the same stop.
CREATE TABLE turning AS
SELECT a.rowid AS visit, b.rowid AS to_visit, a.stop, a.call, b.call AS to_call,
       a.arrives_s, a.new_arrives_s, b.leaves_s, b.new_leaves_s, turns.days & a.days & b.days AS days
FROM turns
JOIN dated_visits a ON a.last AND a.call = turns.call
JOIN dated_visits b ON b.first AND b.call = turns.to_call
WHERE a.stop = b.stop AND b.offset_s - a.offset_s = turns.offset_s AND b.leaves_s >= a.arrives_s;

-- Each train's time at a stop. The two calls of a turn-around make one stay. If a train has several
-- next trips on one day, it stays for the one that leaves last.
CREATE VIEW stays AS
SELECT stop, call, arrives_s, new_arrives_s, leaves_s, new_leaves_s,
       except_days(days, days_with_later_trip) AS days
FROM (
    SELECT *, bit_or(days) OVER (
        PARTITION BY visit ORDER BY leaves_s DESC, to_call
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS days_with_later_trip
    FROM turning
)
UNION ALL
SELECT stop, call, arrives_s, new_arrives_s, leaves_s, new_leaves_s, except_days(days, turning_days)
FROM dated_visits LEFT JOIN (
    SELECT visit, bit_or(days) AS turning_days
    FROM (SELECT unnest([visit, to_visit]) AS visit, days FROM turning) GROUP BY visit
) ON visit = dated_visits.rowid
WHERE stop IS NOT NULL AND leaves_s >= arrives_s;

-- The stays in each timetable, at the stops of re-timed trips.
CREATE VIEW published_stays AS
SELECT call AS id, stop AS queue, arrives_s::INT AS at_s, leaves_s::INT AS until_s, days
FROM stays WHERE stop IN (SELECT stop FROM calls WHERE moved);

CREATE VIEW retimed_stays AS
SELECT call AS id, stop AS queue, new_arrives_s::INT AS at_s, new_leaves_s::INT AS until_s, days
FROM stays WHERE stop IN (SELECT stop FROM calls WHERE moved);
