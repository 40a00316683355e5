"""The cuts that save most traction within the lateness allowed: a stochastic linear programme.

On sampled days lateness is a convex function of the cuts, as in Kroon et al. (2008). Written out,
the programme would have a variable for every event of every day. It is instead solved by cutting
planes, with variables for the cuts alone. Each round simulates the days at one trial point, and
adds the tangent of every limit there. The last rounds ask for whole seconds.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, csr_array, diags_array, vstack
from scipy.sparse.csgraph import connected_components

from regen_model.optimisers.margins.added_lateness import PlanningDays
from regen_model.optimisers.margins.cuts import Cuts
from regen_model.runtime.kernels import core_count
from regen_model.runtime.tables import Floats, Ints


class Effort(NamedTuple):
    """How hard to solve. It is counted in work, so that the answer is the same on any machine."""

    linear_rounds: int = 8
    integer_rounds: int = 6
    # By what share the answer may fall short of the best, or pass a limit.
    tolerance: float = 0.02
    # The most nodes of branch and bound in one solve.
    nodes: int = 50


USUAL_EFFORT = Effort()
# The trial point moves this far towards each round's answer. A full step would swing to and fro.
_DAMPING = 0.4
# With more cuts than this, the integer rounds keep only those that the linear rounds used.
_FEW_CUTS = 50
# A proxy's limit is rescaled once its measure has used this share of the lateness allowed.
_RESCALE_FROM_SHARE = 0.2
# A slight cost for each second that is cut keeps out cuts that gain nothing.
_CUT_COST = 1e-6
# A part with more integers or coefficients than these would take too long. Its linear answer is
# rounded down.
_MOST_INTEGERS = 350
_MOST_COEFFICIENTS = 300_000
# A cut no longer than this counts as unused.
_LEAST_USED_CUT_S = 1e-3
# The solver may return a whole number this much too low, which must not be rounded down.
_ROUNDING_SLACK_S = 1e-4


def best_cuts_s(cuts: Cuts, scenarios: list[PlanningDays], effort: Effort = USUAL_EFFORT) -> Ints:
    """Return the seconds to take from each dwell in `cuts`, so as to save most energy.

    The added lateness must stay within each scenario's limits. If the rounds run out, it may
    slightly pass one.

    This is Kelley's cutting-plane method. Each round simulates the lateness at some trial cuts,
    adds its tangents there as linear limits, and solves for the best cuts within all limits so far.
    The first rounds allow fractions of a second, and the last only whole seconds.
    """
    tangents = _Tangents(cuts, scenarios)
    trial_s = np.zeros(len(cuts.most_s))
    for _ in range(effort.linear_rounds):
        tangents.add_at(trial_s)
        trial_s += _DAMPING * (_solve(cuts, tangents, None) - trial_s)
    tangents.add_at(trial_s)
    if len(trial_s) > _FEW_CUTS:
        # The solver is much quicker without the cuts that the linear programme never wanted.
        cuts = cuts._replace(most_s=np.where(trial_s > _LEAST_USED_CUT_S, cuts.most_s, 0))
    for _ in range(effort.integer_rounds):
        trial_s = np.floor(_solve(cuts, tangents, effort) + _ROUNDING_SLACK_S)
        if tangents.add_at(trial_s, effort.tolerance):
            break
    return trial_s.astype(np.int64)


class _Tangents:
    """The cutting planes: lower bounds on the proxy of each scenario, route and measure."""

    def __init__(self, cuts: Cuts, scenarios: list[PlanningDays]) -> None:
        self._most_s, self._scenarios = cuts.most_s, scenarios
        # These three have an entry for each scenario, route and measure of lateness. The rule
        # allows `_allowed_s` per arrival, but the tangents are of totals over many arrivals. So the
        # limit on a total starts as the allowance times their count.
        self._allowed_s = np.ravel([each.allowed_s for each in scenarios])
        self._counts = np.ravel([each.counts for each in scenarios])
        self._limit_s = self._allowed_s * self._counts
        self._slopes: list[csr_array] = []
        self._intercepts_s: list[Floats] = []

    def add_at(self, cuts_s: Floats, tolerance: float = 0.0) -> bool:
        """Add lateness tangents at `cuts_s`, and return whether those cuts keep the limits.

        A limit may be passed by the share `tolerance`. The tangents are those of the proxies:
        convex totals of lateness that stand in for the measures which the rule limits.
        """
        with ThreadPoolExecutor(core_count()) as pool:
            found = list(pool.map(lambda each: each.added_lateness(cuts_s), self._scenarios))
        measured_s = np.ravel([each.measured_s for each in found])
        proxy_s = np.ravel([each.proxy_s for each in found])
        slopes = np.reshape([each.slopes for each in found], (len(proxy_s), -1))
        self._slopes.append(csr_array(slopes))
        self._intercepts_s.append(proxy_s - slopes @ cuts_s)
        # Once a measure has grown enough to tell, its proxy's limit becomes the lateness allowed
        # times the ratio of the proxy to that measure.
        grown = (measured_s > _RESCALE_FROM_SHARE * self._allowed_s + 1e-9) & (proxy_s > 0)
        self._limit_s[grown] = self._allowed_s[grown] * proxy_s[grown] / measured_s[grown]
        return bool((measured_s <= (1 + tolerance) * self._allowed_s + 1e-9).all())

    def rows(self) -> tuple[csr_array, Floats]:
        """Return the tangents that can bind, as (matrix, limits) for matrix @ cuts_s <= limits.

        A tangent is a linear estimate of the lateness that the dwell cuts add. It can bind if the
        greatest cuts would pass its limit. Each row is divided by its number of arrivals, so that
        all are of a similar size.
        """
        slopes = vstack(self._slopes, format="csr")
        room_s = np.concatenate([self._limit_s - each for each in self._intercepts_s]).clip(0)
        binding = np.flatnonzero(slopes @ self._most_s > room_s)
        scale = 1 / np.tile(self._counts, len(self._slopes))[binding]
        return csr_array(diags_array(scale) @ slopes[binding]), scale * room_s[binding]


def _solve(cuts: Cuts, tangents: _Tangents, whole_seconds: Effort | None) -> Floats:
    """Return the seconds of each dwell cut that save most within the `tangents` of lateness.

    They are whole seconds if an Effort for that is given. The variables are the cuts, how many
    steps of `step_s` each group of trips adds to its runs, and the share that is used of each
    second of `gains_kj`. A group's steps take no more time than its cuts free, and its seconds used
    no more than its steps give.
    """
    cut_count, groups = len(cuts.most_s), len(cuts.gains_kj)
    gains_kj = np.concatenate(cuts.gains_kj)
    second_group = np.repeat(np.arange(groups), [len(each) for each in cuts.gains_kj])
    slopes, room_s = tangents.rows()
    steps_s = diags_array(cuts.step_s.astype(np.float64))
    # The columns are the three kinds of variable, in the order above. The rows say: steps <= cuts,
    # seconds used <= steps, and lateness <= its room.
    matrix = block_array(
        [
            [-_membership(cuts.group, groups), steps_s, None],
            [None, -steps_s, _membership(second_group, groups)],
            [slopes, None, None],
        ],
        format="csr",
    )
    costs = [np.full(cut_count, _CUT_COST), np.zeros(groups), -gains_kj / gains_kj.max(initial=1)]
    most = [
        cuts.most_s,
        np.bincount(cuts.group, cuts.most_s) // cuts.step_s,
        np.ones(len(gains_kj)),
    ]
    integers, options = np.zeros(matrix.shape[1]), {}
    if whole_seconds:
        integers[: cut_count + groups] = 1
        options = {"mip_rel_gap": whole_seconds.tolerance, "node_limit": whole_seconds.nodes}
    limits = np.append(np.zeros(2 * groups), room_s)
    cost, upper = np.concatenate(costs), np.concatenate(most)
    answer = np.zeros(len(integers))
    free_integers = (integers > 0) & (upper > 0)
    for rows, columns in _independent_parts(matrix):
        part = matrix[rows][:, columns]
        integer_count = np.count_nonzero(free_integers[columns])
        is_small = integer_count <= _MOST_INTEGERS and part.nnz <= _MOST_COEFFICIENTS
        found = milp(
            cost[columns],
            integrality=integers[columns] if is_small else None,
            bounds=Bounds(0, upper[columns]),
            constraints=LinearConstraint(part, ub=limits[rows]),
            options=dict(options),
        )
        # Where the solver has found nothing, nothing is cut.
        if found.x is not None:
            answer[columns] = found.x
    return answer[:cut_count]


def _independent_parts(matrix: csr_array) -> Iterator[tuple[Ints, Ints]]:
    """Yield the row and column numbers of each block of the matrix that stands alone.

    Such a block is often one line of the railway. Apart, they solve much faster.
    """
    # In this graph each row and each column is a node, and each nonzero entry joins two of them.
    count, part = connected_components(block_array([[None, matrix], [matrix.T, None]]))
    of_row, of_column = np.split(part, [matrix.shape[0]])
    for number in range(count):
        yield np.flatnonzero(of_row == number), np.flatnonzero(of_column == number)


def _membership(group: Ints, groups: int) -> csr_array:
    """Return a matrix whose product with some values is their sum by group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
