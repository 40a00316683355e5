-- (32): a dwell stays near the published one, is never shortened below min_dwell_s, and a zero
-- stays zero.
SELECT call, NULL AS other_call, NULL AS date,
       departure_s - arrival_s AS published_s, new_departure_s - new_arrival_s AS actual_s,
       least(published_s, greatest(published_s - dwell_shorter_s, min_dwell_s)) AS low_s,
       if(published_s = 0, 0, published_s + dwell_longer_s) AS high_s
FROM calls
