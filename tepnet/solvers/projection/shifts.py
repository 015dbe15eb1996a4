"""Gathering the choices of all blocks into one list of shifts; see `shift_kernels`."""

import numpy as np

from tepnet.model.arrays import Ints, Records, copy_records, offsets_of
from tepnet.routes.graph.heap_kernels import new_heap
from tepnet.routes.search.blocks import Block, Blocks
from tepnet.routes.search.pool_kernels import ROUTES, STEPS
from tepnet.routes.search.spares import Spares
from tepnet.solvers.projection import shift_kernels as kernels
from tepnet.solvers.projection.choice_kernels import CHOICE, GapTerms, list_choices
from tepnet.solvers.projection.shift_kernels import SHIFT, ArcTerms
from tepnet.solvers.projection.tier_kernels import (
    ENTRY,
    build_tiers,
    group_by_shift,
    no_tiers,
    sort_groups,
)
from tepnet.solvers.projection.tolerances import Tolerances
from tepnet.workers import Workers

_ARCS_A_SHIFT = 128  # a generous first guess at the room that is needed
_STEPS_A_LINE = 16  # of cache


class Choices:
    """The choices that the pairs of each block have in the present round."""

    def __init__(self, blocks: Blocks, spares: Spares, *, dropping: bool) -> None:
        self._blocks, self._spares, self._dropping = blocks, spares, dropping
        self._arcs_a_shift = np.full(len(blocks.blocks), _ARCS_A_SHIFT)
        self._listed: dict[Block, Records] = {}
        self._tier_of: dict[Block, Ints] = {}
        # Modes whose tolls are all in their routes' extras can share shifts, if their weights do.
        shared: dict[float, int] = {}
        self._family = {
            mode: mode
            if blocks.is_additive(mode)
            else shared.setdefault(blocks.problem.distance_to_time[mode], mode)
            for mode in blocks.modes
        }
        self._rising = blocks.problem.arc_costs.rising
        fixed_costs = blocks.problem.arc_costs(0) * ~self._rising
        self._constants = blocks.weights(fixed_costs)

    def list_for(self, block: Block, first_new: int, tolerances: Tolerances) -> GapTerms:
        """Measure the gap of a block that has just been priced, and list its choices."""
        choices = self._spares.array("choices", block.pool.size[ROUTES] + len(block.rows), CHOICE)
        found = list_choices(
            block.pool,
            block.terms,
            block.least,
            block.doubt,
            self._blocks.arc_keys,
            self._family[block.mode],
            first_new,
            tolerances.idle,
            tolerances.trifle,
            self._dropping,
            tolerances.insensitive,
            tolerances.crowd,
            tolerances.bent,
            choices,
        )
        self._listed[block] = copy_records(choices[: found.choices])
        return found

    def shifts(self, workers: Workers) -> tuple[Records, Records, Ints]:
        """Merge the choices into shifts, and list their tiers and their arcs."""
        blocks, pce = self._blocks.blocks, self._blocks.problem.pce
        total = sum(len(choices) for choices in self._listed.values())
        # The hash table stays under two thirds full.
        slots = self._spares.array("slots", 1 << (3 * total // 2).bit_length(), np.uint32)
        slots.fill(0)
        shifts, bounds = self._spares.array("shifts", total, SHIFT), [0]
        for block in blocks:
            choices = self._listed[block]
            bounds.append(
                kernels.merge_choices(choices, pce[block.mode], slots, shifts, bounds[-1])
            )
        shifts = shifts[: bounds[-1]]
        members = self._members(shifts, bounds, workers)
        return shifts, self._tiers(shifts, workers), members

    def _members(self, shifts: Records, bounds: list[int], workers: Workers) -> Ints:
        """List the shifts' arcs. Each block gets a part of the list, judged from the last round."""
        blocks, founded = self._blocks.blocks, np.diff(bounds)
        first_pair = offsets_of(np.array([len(block.rows) for block in blocks], dtype=int))
        members, waiting = np.empty(0, dtype=np.uint32), np.flatnonzero(founded)

        def expand(task: tuple[int, int, int]) -> int:
            position, start, limit = task
            block = blocks[position]
            pool, steps = block.pool, block.pool.size[STEPS]
            if founded[position] * _STEPS_A_LINE**2 > steps:
                # Walks wait for each line of memory in turn, while a scan fetches many at once.
                pool.parent[:steps:_STEPS_A_LINE].max(), pool.arc[:steps:_STEPS_A_LINE].max()
            arc_terms = ArcTerms(
                self._rising,
                self._constants[block.mode],
                np.zeros(len(self._rising), dtype=np.int32),
                self._spares.array("ways", 2 * steps, np.uint32).reshape(2, -1),
                not self._blocks.is_additive(block.mode),
            )
            own = self._listed[block], shifts, bounds[position], first_pair[position]
            return kernels.expand_shifts(pool, arc_terms, *own, members[:limit], start) - start

        while len(waiting):
            parts = len(members) + offsets_of(((founded + 8) * self._arcs_a_shift)[waiting])
            members = self._spares.array("members", parts[-1], np.uint32, kept=len(members))
            tasks = zip(waiting.tolist(), parts.tolist(), parts[1:].tolist(), strict=False)
            used = np.array(workers.map(expand, list(tasks)))
            self._arcs_a_shift[waiting] = np.where(
                used < 0, 3 * self._arcs_a_shift[waiting], 16 + 1.3 * used / founded[waiting]
            )
            waiting = waiting[used < 0]
        return members

    def _tiers(self, shifts: Records, workers: Workers) -> Records:
        blocks = [
            block for block in self._blocks.blocks if not self._blocks.is_additive(block.mode)
        ]
        if not blocks:
            return no_tiers()
        ends = offsets_of(np.array([len(self._listed[block]) for block in blocks])).tolist()
        entries, shift = np.empty(ends[-1], dtype=ENTRY), np.empty(ends[-1], dtype=np.uint32)
        tier_of = np.zeros(ends[-1], dtype=np.uint32)

        def describe(position: int) -> None:
            block, own = blocks[position], slice(*ends[position : position + 2])
            pce, self._tier_of[block] = self._blocks.problem.pce[block.mode], tier_of[own]
            kernels.list_entries(
                block.pool, self._listed[block], pce, len(shifts), entries[own], shift[own]
            )

        workers.map(describe, range(len(blocks)))
        bounds = offsets_of(np.bincount(shift, minlength=len(shifts) + 1))
        grouped, tiers = np.empty(ends[-1], dtype=np.uint32), no_tiers(ends[-1])
        group_by_shift(shift, bounds.copy(), grouped)
        sort_groups(entries, grouped, bounds[:-1], new_heap(len(shift)))
        return tiers[: build_tiers(entries, grouped, bounds[:-1], shifts, tiers, tier_of)]

    def share_out(self, block: Block, shifts: Records, tiers: Records) -> None:
        """Move a block's route flows by the amounts that the shifts have settled on."""
        tier_of = self._tier_of.pop(block, np.empty(0, dtype=np.uint32))
        kernels.share_out(block.pool, self._listed.pop(block), shifts, tiers, tier_of)
