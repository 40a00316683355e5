"""Fits the field to the power flow, line by line, so that no network needs tuning by hand."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array, hstack

from regen_model.energy.simulator import Simulator
from regen_model.search.field import Field
from regen_model.search.ground import Ground
from regen_model.tables import Floats, Ints

# The widths that the wide layer may have, in reaches of the line.
_DECAYS = (0.8, 1.3, 2.0, 3.2)
_SPANS_PER_LINE = 8
# Trips are moved by up to this for the fit, so that it sees trains meet in every way.
JITTER_S = 30

# What the substations draw, as a sum of: traction, regeneration, auxiliaries, the wide layer's
# positive part, and the square of the narrow layer's in MW. These weights hold where data is thin.
_TRACTION, _REGENERATION, _AUXILIARIES, _WIDE, _NARROW = range(5)
_PRIOR = np.array([0.0, 0.0, 0.0, 1.0, 0.04])
_PRIOR_STRENGTH = 1e-5


def calibrate(ground: Ground, simulator: Simulator, trips: Ints, rng: np.random.Generator) -> Field:
    """The field of the timetable as it stands, with the costs that best predict the power flow."""
    jitter_s = rng.integers(-JITTER_S, JITTER_S + 1, trips.max() + 1)[trips]
    seconds, drawn_kw = _observe(ground, simulator, jitter_s)

    def layer(shares: csr_array, power: int) -> dict[int, Floats]:
        net_kw = ground.field(shares, jitter_s).net_kw.reshape(-1, ground.width)
        return {
            line: (np.maximum(net_kw[ground.row_line == line][:, at], 0) ** power).sum(axis=0)
            for line, at in seconds.items()
        }

    plain = _plain_terms(ground, jitter_s)
    squares = layer(ground.narrow_shares(), 2)
    errors = np.full(ground.line_count, np.inf)
    decays, weights = np.ones(ground.line_count), np.tile(_PRIOR, (ground.line_count, 1))
    for decay in _DECAYS:
        wide = layer(ground.wide_shares(np.full(ground.line_count, decay)), 1)
        for line, at in seconds.items():
            terms = np.column_stack([*plain[line][:, at], wide[line], squares[line] / 1000])
            fitted, error = _fit(terms.astype(np.float64), drawn_kw[line])
            if error < errors[line]:
                errors[line], decays[line], weights[line] = error, decay, fitted

    shares = hstack([ground.wide_shares(decays), ground.narrow_shares()], format="csr")
    field, rows = ground.field(shares, 0 * jitter_s), len(ground.row_line)
    field.linear[:rows] = weights[ground.row_line, _WIDE].clip(0)
    field.square[rows:] = weights[ground.row_line, _NARROW].clip(0) / 1000
    field.price[::2] = weights[ground.pulse_line[::2], _TRACTION]
    field.price[1::2] = weights[ground.pulse_line[1::2], _REGENERATION]
    return field


def _observe(
    ground: Ground, simulator: Simulator, jitter_s: Ints
) -> tuple[dict[int, Ints], dict[int, Floats]]:
    """Some seconds of each line, and their power. Those of a collapsed supply would mislead."""
    seconds, drawn_kw = defaultdict(list), defaultdict(list)
    for span in simulator.spans(jitter_s, _SPANS_PER_LINE):
        at = span.from_s - ground.from_s + np.arange(len(span.drawn_w))
        usable = (at >= 0) & (at < ground.width) & (span.flow.unserved_w == 0)
        seconds[span.line].append(at[usable])
        drawn_kw[span.line].append(span.drawn_w[usable] / 1000)
    return (
        {line: np.concatenate(parts) for line, parts in seconds.items()},
        {line: np.concatenate(parts) for line, parts in drawn_kw.items()},
    )


def _plain_terms(ground: Ground, jitter_s: Ints) -> Floats:
    """By line: its traction, regeneration and auxiliaries in each second."""
    pulse = np.arange(len(ground.pulse_line))
    own_row = (pulse, 2 * ground.pulse_line + pulse % 2)
    shares = csr_array((np.ones(len(pulse)), own_row), shape=(len(pulse), 2 * ground.line_count))
    moving_kw, all_kw = (
        ground.field(shares, jitter_s, auxiliaries).net_kw.reshape(ground.line_count, 2, -1)
        for auxiliaries in (False, True)
    )
    return np.concatenate([moving_kw, (all_kw - moving_kw).sum(axis=1, keepdims=True)], axis=1)


def _fit(terms: Floats, drawn_kw: Floats) -> tuple[Floats, float]:
    """Ridge regression towards the prior: the weights, and the sum of squared errors."""
    products = terms.T @ terms
    ridge = (_PRIOR_STRENGTH * products[_TRACTION, _TRACTION] + 1) * np.eye(len(_PRIOR))
    weights = _PRIOR + np.linalg.solve(products + ridge, terms.T @ (drawn_kw - terms @ _PRIOR))
    return weights, float(((terms @ weights - drawn_kw) ** 2).sum())
