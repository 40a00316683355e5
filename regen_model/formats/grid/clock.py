"""Which day and which half of it a grid's times are in: the 12-hour clock, and midnight."""

from dataclasses import dataclass, field

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.cell_times import Spelling
from regen_model.formats.grid.sheet_cells import NEARBY_S, Numbers, apart_s
from regen_model.text.clock import DAY_S

HALF_DAY_S = DAY_S // 2
# Re-timing may move a time this far over the hour, so that 12:59:58 is written as 13:00:03.
_SHIFT_S = 300
# A time outside these shows a 24-hour clock.
TWELVE_HOUR_START_S = 3600 - _SHIFT_S
TWELVE_HOUR_END_S = 13 * 3600 + _SHIFT_S
_SERVICE_DAY_END_S = 28 * 3600
# A train may start this much earlier than the one listed before it.
_OUT_OF_ORDER_S = 3600
# With no am or pm, a start that is this much earlier than the one before suggests the afternoon.
_LEAP_BACK_S = 6 * 3600
_LATE_MORNING_S = 10 * 3600
# Few trains start before this, so with no am or pm such a start may be in the afternoon.
_EARLY_MORNING_S = 4 * 3600


def count_past_midnight(times_s: Numbers) -> Numbers:
    """Return a train's times with 24 hours added after midnight, so 23:58, 00:02 ends at 24:02.

    The times are in the order of travel. A step back of over 12 hours is taken to cross midnight,
    and a step forward of over 12 hours to cross back.
    """
    steps_s = np.diff(times_s)
    if steps_s.min() >= -HALF_DAY_S:
        return times_s
    days = np.r_[0, np.cumsum(steps_s < -HALF_DAY_S) - np.cumsum(steps_s > HALF_DAY_S)]
    counted_s: Numbers = times_s + DAY_S * np.maximum(days, 0)
    return counted_s


@dataclass
class TwelveHourClock:
    """Reads the trains of a block, in their order, where times may lack their am or pm."""

    # Whether anything says that the block has a 12-hour clock.
    is_known: bool
    # By whether the train runs up the list: the start of the last one.
    last_start_s: dict[bool, int] = field(default_factory=dict)
    # What the title over the last train said.
    last_title_half: str | None = None

    def read(
        self,
        times_s: Numbers,
        spellings: Numbers,
        *,
        runs_upwards: bool,
        own_half: str | None,
        title_half: str | None,
        place: str,
    ) -> Numbers:
        """Return a train's times, which are in the order of travel, on the 24-hour clock.

        If one of its times has am or pm, the others are counted from that one. Otherwise
        `own_half`, an "am" or "pm" marked on the train itself, says when it starts. Without that,
        it is taken to follow the previous train in its direction.

        `title_half` is the "am" or "pm" of the title over the train. It decides for the first
        train, and for the first after the title changes. `runs_upwards` says that the train runs up
        the list of stations, and `place` names its cell for an error.
        """
        if own_half is None and self.last_title_half and title_half != self.last_title_half:
            self.last_start_s.clear()
        self.last_title_half = title_half
        last_s = self.last_start_s.get(runs_upwards)
        # A time is fixed if it can be read only one way: it has am or pm, or is too late for 12
        # hours.
        is_fixed = np.isin(spellings, (Spelling.WITH_AM_PM, Spelling.WITH_P))
        is_fixed |= times_s >= TWELVE_HOUR_END_S
        if not self.is_known:
            _refuse_unmarked(times_s, last_s, place)
        elif not is_fixed.all():
            elapsed_s = np.r_[0, np.cumsum(apart_s(times_s[:-1], times_s[1:], HALF_DAY_S))]
            if is_fixed.any():
                start_s = int(times_s[is_fixed][0] - elapsed_s[is_fixed][0]) % DAY_S
            else:
                start_s = _start_s(int(times_s[0]), last_s, own_half, title_half)
            times_s = np.where(is_fixed, times_s, (start_s + elapsed_s) % DAY_S)
        self.last_start_s[runs_upwards] = int(times_s[0])
        return times_s


def _start_s(
    written_s: int, last_s: int | None, own_half: str | None, title_half: str | None
) -> int:
    """Return the start, on the 24-hour clock, of a train whose first time has no am or pm.

    `written_s` is that time as written, and `last_s` the start of the train before, if any.
    `own_half` is an "am" or "pm" marked on the train, and `title_half` one in the title over it.
    The train's own mark decides, except within minutes of twelve o'clock. Failing that, the train
    follows the one before, and failing that, the title decides.
    """
    is_about_twelve = abs(apart_s(np.array(written_s), 0, HALF_DAY_S)) < _SHIFT_S
    half = own_half or title_half
    if last_s is not None and (own_half is None or is_about_twelve):
        earliest_s = last_s - _OUT_OF_ORDER_S
        # The first time from `earliest_s` on at which a 12-hour clock shows the written time.
        following_s = earliest_s + (written_s - earliest_s) % HALF_DAY_S
        is_soon = following_s - last_s < _LEAP_BACK_S
        if following_s < _SERVICE_DAY_END_S and (own_half is None or is_soon):
            return following_s
    if half is None:
        return written_s
    # A section for the afternoon may open with a train just before noon.
    if half == "pm" and own_half is None and last_s is None and written_s >= _LATE_MORNING_S:
        return written_s
    return written_s % HALF_DAY_S + (HALF_DAY_S if half == "pm" else 0)


def _refuse_unmarked(times_s: Numbers, last_s: int | None, place: str) -> None:
    """Refuse times that go back as those of a 12-hour clock do, where nothing says am or pm.

    That is so if the train's own times go back by about 12 hours, as from 12:58 to 1:02. It is also
    so if the train starts many hours before `last_s`, the start of the train listed before it.
    """
    steps_s = np.diff(times_s)
    goes_round = (abs(steps_s + HALF_DAY_S) < NEARBY_S).any()
    leaps_back = (
        last_s is not None and last_s >= _LATE_MORNING_S and last_s - times_s[0] > _LEAP_BACK_S
    )
    if goes_round or leaps_back:
        raise unmarked_clock_error(place)


def may_be_afternoon(start_s: int, start_before_s: int) -> bool:
    """Return whether a start with no am or pm is like 3:00 in the afternoon, listed after 9:00."""
    is_early = start_s < _EARLY_MORNING_S <= start_before_s
    return is_early and start_before_s - start_s > _OUT_OF_ORDER_S


def is_long_before(start_s: int, listed_before_s: list[int]) -> bool:
    """Return whether a start is far earlier than all of several sorted starts listed before it.

    `listed_before_s` is in rising order, so only its first need be compared.
    """
    return len(listed_before_s) > 1 and listed_before_s[0] - start_s > _OUT_OF_ORDER_S


def unmarked_clock_error(place: str) -> InputError:
    return InputError(
        f"{place}: the times go back here as on a 12-hour clock, and nothing says am or pm. In "
        'input.blocks, set clock = "am" or "pm" for the block\'s first train, or clock = "24h"'
    )
