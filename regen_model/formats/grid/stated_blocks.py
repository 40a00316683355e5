"""The blocks that `input.blocks` states, and that setting written out for a planner to edit."""

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.not_calls import set_aside_durations_both_ways
from regen_model.formats.grid.sheet_cells import Role, SheetCells
from regen_model.settings.describe import toml_value
from regen_model.settings.input import BlockRow, InputSettings, parse_range

_BLOCKS_SHOWN = 40


def stated_blocks(sheet: SheetCells, settings: InputSettings) -> list[Block]:
    """Return the blocks that the settings state for a worksheet, and leave out its other times."""
    title = sheet.worksheet.title
    stated = [row for row in settings.blocks if not title or row.sheet in (None, title)]
    if not stated:
        return []
    blocks = [_stated_block(sheet, row) for row in stated]
    outside = np.ones(sheet.texts.shape, bool)
    for block in blocks:
        outside[np.ix_(block.rows, block.columns)] = False
    sheet.roles[outside & (sheet.texts != "")] = Role.LEFT_OUT
    return blocks


def _stated_block(sheet: SheetCells, row: BlockRow) -> Block:
    """Return the block that one row of `input.blocks` describes.

    If the row gives a range of `times`, whatever can be read as a time there is one, and nothing
    outside it is. A block with fewer than two times is refused.
    """
    top, left, bottom, right = parse_range(row.range)
    height, width = sheet.texts.shape
    rows, columns = np.arange(top, min(bottom + 1, height)), np.arange(left, min(right + 1, width))
    block = Block(sheet, rows, columns, stated=row)
    if row.times:
        top, left, bottom, right = parse_range(row.times)
        inside = (
            ((rows >= top) & (rows <= bottom))[:, None] & (columns >= left) & (columns <= right)
        )
        # A lone 0 or 1 is a mark or a platform, though it could be a fraction of a day.
        is_figure = np.char.str_len(block.texts.astype(str)) > 1
        block = block.take_as_times(inside & is_figure).set_aside(~inside, Role.LEFT_OUT)
    else:
        block = set_aside_durations_both_ways(block)
    if block.has_time.sum() < 2:
        where = f"sheet {sheet.worksheet.title} of " if sheet.worksheet.title else ""
        raise InputError(
            f"input.blocks: {row.range} in {where}{sheet.file} holds no grid of times. If they are "
            "written like 0605 or 6.05, give their range as `times`"
        )
    return block


def setting_to_start_from(blocks: list[Block]) -> str:
    """Return `[[input.blocks]]` for blocks as they were found, to end a refusal."""
    lines = ["To say how the sheet is laid out, correct this and add it to your settings:"]
    for block in blocks[:_BLOCKS_SHOWN]:
        title = block.sheet.worksheet.title
        layout = "trains_down" if block.is_transposed else "stations_down"
        values = {"sheet": title, "range": block.range, "layout": layout}
        lines += ["", "[[input.blocks]]"]
        lines += [f"{key} = {toml_value(value)}" for key, value in values.items() if value]
    if len(blocks) > _BLOCKS_SHOWN:
        lines += ["", f"# and likewise for {len(blocks) - _BLOCKS_SHOWN:,} more blocks"]
    return "\n".join(lines)
