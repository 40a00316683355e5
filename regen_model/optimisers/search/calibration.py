"""Fits the net power to the power flow, line by line, so that no network needs tuning by hand."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array, hstack

from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.search.net_power import PER_KW, PER_KW_SQUARED, NetPower, add_runs
from regen_model.optimisers.search.pulses import TRACTION, Pulses, build_pulses
from regen_model.optimisers.search.supply_map import SupplyMap
from regen_model.runtime.lanes import LANES
from regen_model.runtime.tables import Floats, Ints, Singles, floats, ints
from regen_model.supply.layout import Supply
from regen_model.supply.simulator import Simulator
from regen_model.train.runs import TrainRuns

# Trips are moved by up to this for the fit, so that it sees trains meet in every way.
_JITTER_S = 30
# Keeps the random numbers of the fit apart from others that are drawn from the same seed.
_RANDOM_STREAM = (1 << 31) + 1
# The widths that are tried for the wide layer and for the narrow one, in reaches of the line.
_DECAYS = (0.9, 1.4, 1.9, 2.4)
_RADII = (1.0, 1.5, 2.2)
# The power flow is solved for this many spans of time on each line.
_SPANS_PER_LINE = 8
# Only every third second is used, as neighbouring seconds say much the same.
_SAMPLE_EVERY_S = 3
# Traction costs this much more than fitted, as far as exports earn nothing. The search is drawn to
# the reuse that the fit overrates, whereas less traction is certain.
_TRACTION_PREMIUM = 0.12

# What the substations draw is fitted as a weighted sum of seven terms: the trains' traction and
# regeneration, the squares of these, their auxiliaries, the wide layer and the narrow one.
_LINEAR, _SQUARED, _WIDE, _NARROW = [0, 1], [2, 3], 5, 6
# Squares are in kW x MW, so that all terms are of a similar size.
_KW_PER_MW = 1000
# The weights that the fit tends to where data is thin.
_PRIOR = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.04])
_PRIOR_STRENGTH = 1e-5
# Up to this multiple of the mean error, a second counts in full.
_HUBER_THRESHOLD = 2.0
_REWEIGHTING_ROUNDS = 4


@dataclass(frozen=True)
class CostFit:
    """By line: the weights of the terms, and the widths of the two layers, in reaches."""

    weights: tuple[tuple[float, ...], ...]
    decays: tuple[float, ...]
    radii: tuple[float, ...]


def default_costs(supply: Supply) -> CostFit:
    """Return the costs that a line has where there is nothing to fit them to."""
    lines = len(supply.electrics)
    # Each line gets the default weights, and shares a train's power over a width of one reach,
    # which is how far a braking train can send it.
    return CostFit((tuple(_PRIOR),) * lines, (1.0,) * lines, (1.0,) * lines)


def fit_costs(day: Day, runs: TrainRuns, supply: Supply, seed: int) -> CostFit:
    """Return the weights with which the search's quick estimate best predicts the power flow.

    Each trip is moved at random for the fit. The rules play no part, so one fit serves any rules.
    """
    times_s, trip = event_times_s(day.calls), ints(runs.runs["trip"])
    pulses, centres = build_pulses(day, runs, None, floats(runs.runs["counted"]))
    supply_map = SupplyMap(runs, supply, pulses, centres, times_s, _JITTER_S + 2 * LANES)
    rng = np.random.default_rng([seed, _RANDOM_STREAM])
    jitter_s = rng.integers(-_JITTER_S, _JITTER_S + 1, trip.max() + 1)[trip]
    simulator = Simulator(runs, supply, times_s, ease_impossible=False)
    weights, decays, radii = _fit_each_line(supply_map, simulator, jitter_s)
    return CostFit(tuple(map(tuple, weights.tolist())), tuple(decays), tuple(radii))


def priced_net_power(supply_map: SupplyMap, fit: CostFit) -> NetPower:
    """Return the trains' net power near each substation at the present times, priced by `fit`.

    Each substation has a wide row, which prices the power drawn, and a narrow row, which prices the
    losses.
    """
    weights, decays, radii = np.array(fit.weights), np.array(fit.decays), np.array(fit.radii)
    narrow_shares = supply_map.narrow_shares(radii)
    shares = hstack([supply_map.wide_shares(decays), narrow_shares], format="csr")
    net_power = supply_map.net_power(shares, np.zeros_like(supply_map.pulses.kind))

    # Each link, which is a pulse's share in one row, gets that row's weight. The wide rows come
    # first, so a pulse's narrow links are its last.
    by_substation = weights[supply_map.substation_line].clip(0)
    by_row = np.append(by_substation[:, _WIDE], by_substation[:, _NARROW] / _KW_PER_MW)
    net_power.weight[:] = by_row[shares.indices]
    net_power.narrow_starts[:] -= np.diff(narrow_shares.indptr)

    # A train's own power has a price too. Each kind of run has two pulses in turn: traction, then
    # regeneration.
    kind_line = supply_map.pulse_line[::2]
    by_kind = weights[kind_line]
    net_power.price[:, PER_KW] = by_kind[:, _LINEAR].ravel()
    net_power.price[:, PER_KW_SQUARED] = by_kind[:, _SQUARED].ravel() / _KW_PER_MW
    net_power.price[TRACTION::2, PER_KW] += _TRACTION_PREMIUM * supply_map.unpaid_share[kind_line]
    return net_power


def _fit_each_line(
    supply_map: SupplyMap, simulator: Simulator, jitter_s: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return each line's weights of the terms, and the decay and the radius that fit it best.

    The weights have a row for each line. The decay and the radius say how far a train's power is
    spread among substations, for the term of power drawn (wide) and that of losses (narrow).
    `jitter_s` shifts each run.
    """
    line_count = supply_map.line_count
    seconds, drawn_kw = _sample_power_flow(supply_map, simulator, jitter_s)

    def layer_term(shares: csr_array, cost: Callable[[Floats], Floats]) -> dict[int, Floats]:
        """Return for each line the cost of a layer's rows in each of the sampled seconds."""
        net_kw = supply_map.net_power(shares, jitter_s).net_kw.reshape(-1, supply_map.duration_s)
        return {
            line: cost(net_kw[np.ix_(supply_map.substation_line == line, sampled_s)]).sum(axis=0)
            for line, sampled_s in seconds.items()
        }

    train_terms = _train_terms(supply_map, jitter_s)
    wide, narrow = {}, {}
    for decay in _DECAYS:
        shares = supply_map.wide_shares(np.full(line_count, decay))
        wide[decay] = layer_term(shares, lambda net_kw: net_kw.clip(0))
    for radius in _RADII:
        shares = supply_map.narrow_shares(np.full(line_count, radius))
        narrow[radius] = layer_term(shares, lambda net_kw: net_kw**2 / _KW_PER_MW)

    # Fit each line with every pair of a decay and a radius, and keep the pair with the least error.
    least_error_kw = np.full(line_count, np.inf)
    weights = np.tile(_PRIOR, (line_count, 1))
    decays, radii = np.ones(line_count), np.ones(line_count)
    for (line, sampled_s), decay, radius in product(seconds.items(), _DECAYS, _RADII):
        terms = np.column_stack(
            [*train_terms[line][:, sampled_s], wide[decay][line], narrow[radius][line]]
        )
        line_weights, error_kw = _fit_weights(terms.astype(np.float64), drawn_kw[line])
        if error_kw < least_error_kw[line]:
            least_error_kw[line] = error_kw
            weights[line] = line_weights
            decays[line], radii[line] = decay, radius
    return weights, decays, radii


def _sample_power_flow(
    supply_map: SupplyMap, simulator: Simulator, jitter_s: Ints
) -> tuple[dict[int, Ints], dict[int, Floats]]:
    """Return two dicts by line: some sampled seconds, and the kW drawn in each of them.

    The seconds count from `supply_map.from_s`, and each run is shifted by its `jitter_s`. Seconds
    in which the supply cannot serve the trains are left out, as they would mislead.
    """
    seconds, drawn_kw = defaultdict(list), defaultdict(list)
    for span in simulator.spans(jitter_s, _SPANS_PER_LINE):
        span_seconds = span.from_s - supply_map.from_s + np.arange(len(span.flow.unserved_w))
        usable = (
            (span_seconds >= 0)
            & (span_seconds < supply_map.duration_s)
            & (span.flow.unserved_w == 0)
        )
        usable &= span_seconds % _SAMPLE_EVERY_S == 0
        seconds[span.line].append(span_seconds[usable])
        drawn_kw[span.line].append(span.drawn_w[usable] / 1000)
    return (
        {line: np.concatenate(parts) for line, parts in seconds.items()},
        {line: np.concatenate(parts) for line, parts in drawn_kw.items()},
    )


def _train_terms(supply_map: SupplyMap, jitter_s: Ints) -> Floats:
    """Return the five terms that do not depend on how trains meet, by line, term and second.

    They are traction, regeneration, the sum of each train's square of those two, and auxiliaries.
    Each run is shifted by its `jitter_s`.
    """
    pulses, line_count = supply_map.pulses, supply_map.line_count
    # Each line gets one row for all its traction, and one for all its regeneration.
    pulse = np.arange(len(supply_map.pulse_line))
    row = 2 * supply_map.pulse_line + pulse % 2
    shares = csr_array((np.ones(len(pulse)), (pulse, row)), shape=(len(pulse), 2 * line_count))

    def sum_runs(curves: Pulses) -> Singles:
        net_power = supply_map.empty_net_power(shares)
        add_runs(net_power, curves, jitter_s)
        return net_power.net_kw.reshape(line_count, 2, -1)

    # The squares are summed in the same way as the powers, from curves that are squared first.
    linear_kw = sum_runs(pulses)
    squared_curves = (pulses.power_kw**2 / _KW_PER_MW).astype(np.float32)
    squares = sum_runs(pulses._replace(power_kw=squared_curves, trains=pulses.trains**2))
    # `net_power` includes the auxiliaries, so they are what it has beyond `linear_kw`.
    with_auxiliaries_kw = supply_map.net_power(shares, jitter_s).net_kw.reshape(line_count, 2, -1)
    auxiliary_kw = (with_auxiliaries_kw - linear_kw).sum(axis=1, keepdims=True)
    return np.concatenate([linear_kw, squares, auxiliary_kw], axis=1)


def _fit_weights(terms: Floats, drawn_kw: Floats) -> tuple[Floats, float]:
    """Return weights for which `terms @ weights` fits `drawn_kw`, and the sum of absolute errors.

    It is a ridge regression towards `_PRIOR`, with a row of `terms` for each second. Seconds that
    fit far worse than the rest count for less, by Huber's rule. They come from faults in a feed,
    such as a wrong distance, which must not spoil the fit for a whole line.
    """
    traction_kw = terms[:, TRACTION]
    # The pull towards `_PRIOR` is scaled to the size of the data.
    ridge = (_PRIOR_STRENGTH * traction_kw @ traction_kw + 1) * np.eye(len(_PRIOR))
    unexplained_kw = drawn_kw - terms @ _PRIOR
    weighted = terms
    for _ in range(_REWEIGHTING_ROUNDS):
        # Solve the weighted least squares, then give less weight to the seconds that fit badly.
        weights = _PRIOR + np.linalg.solve(weighted.T @ terms + ridge, weighted.T @ unexplained_kw)
        errors_kw = np.abs(terms @ weights - drawn_kw)
        threshold_kw = _HUBER_THRESHOLD * errors_kw.sum() / max(len(errors_kw), 1) + 1
        weighted = terms * (threshold_kw / np.maximum(errors_kw, threshold_kw))[:, None]
    return weights, float(errors_kw.sum())
