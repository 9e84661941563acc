"""The compiled part of the entropy kernel; docs/kernel.md explains the algorithm."""

import math
from typing import Any

import numpy as np
from numpy import int64, uint32, uint64

from apensweep.compiled import inlined, loop, stored
from apensweep.indices import bitsets
from apensweep.indices.bitsets import scalar_read

PAPER, PINCUS, SAMPLE = range(3)  # the forms
ALL, LAST = range(2)  # rows of `sums`: of all templates' terms, and the last template's part in it
FIELDS = 3  # counts packed into one 64-bit word
FIELD_BITS = 21  # enough for the longest series
FIELD = np.uint64(2**FIELD_BITS - 1)
WALKS = 12  # that `find_bounds` takes side by side
Array = np.ndarray
ONE = np.uint64(1)


@loop
def sort(
    epoch: Array, mean: float, sd: float, order: Array, keys: Array, spare: Array, tallies: Array
) -> None:
    """A radix sort of the samples rounded to 16 bits, which an insertion sort makes exact.

    The 16 bits span 8 SDs on each side of the mean. At most one sample in 64 can lie beyond.
    """
    n, scale = epoch.size, 4096 / max(sd, 1e-300)
    for i in range(n):
        keys[i] = np.int32(min(max((epoch[i] - mean) * scale + 32768, 0.0), 65535.0))
    fine, coarse = tallies[:256], tallies[256:]
    for digit in range(256):
        fine[digit] = coarse[digit] = 0
    for i in range(n):
        key = keys[i]
        fine[key & 255] += 1
        coarse[key >> 8] += 1
    fine_start = coarse_start = int64(0)
    for digit in range(256):
        fine[digit], fine_start = fine_start, fine_start + int64(fine[digit])
        coarse[digit], coarse_start = coarse_start, coarse_start + int64(coarse[digit])
    for i in range(n):
        key = keys[i]
        place = fine[key & 255]
        fine[key & 255] = place + 1
        spare[place] = i << 8 | key >> 8  # the coarse digit travels with its position
    for i in range(n):
        key = spare[i]
        place = coarse[key & 255]
        coarse[key & 255] = place + 1
        order[place] = key >> 8
    highest = -np.inf
    for i in range(n):
        position, place = order[i], uint64(i)
        value = epoch[position]
        if value >= highest:
            highest = value
            continue
        while place > 0 and epoch[order[place - ONE]] > value:
            order[place] = order[place - ONE]
            place -= ONE
        order[place] = position


@loop
def rank_values(epoch: Array, order: Array, values: Array, rank: Array, starts: Array) -> Any:
    """Fill in the sorted distinct values and each sample's rank among them; return how many.

    The samples of rank k are order[starts[k]:starts[k + 1]].
    """
    last, starts[0] = uint64(0), 0
    previous = epoch[order[0]]
    for k in range(epoch.size):
        position = uint64(order[k])
        value = epoch[position]
        last += uint64(value != previous)
        values[last] = previous = value
        rank[position], starts[last + ONE] = last, k + 1
    values[last + ONE] = np.inf
    return int64(last) + 1


@loop
def _low_after(values: Array, radius: float, distinct: int, steps: int) -> int:
    """Where the lower pointer of `find_bounds` stands after `steps` steps."""
    low = max(0, steps - distinct)
    size = steps // 2 - low
    while size > 0:
        half = size // 2
        middle = low + half
        passed = values[uint64(steps - middle - 1)] - values[uint64(middle)] > radius
        low += (half + 1) * passed
        size = half + (size - 2 * half - 1) * passed
    return low


@loop
def find_bounds(values: Array, distinct: int, radii: Array, bounds: Array, lows: Array) -> None:
    """Ranks bounds[j, 2k] up to, not including, bounds[j, 2k + 1] lie within radii[j] of rank k.

    For each radius, two pointers walk up the values in 2 * distinct steps. A step waits for the one
    before, so the walks run side by side. If they are few, each is cut into pieces.
    """
    pieces = (WALKS // 2 - 1) // radii.size + 1
    turns = (distinct - 1) // pieces + 1  # of two steps each
    for walk in range(pieces * radii.size):
        steps = 2 * min(walk // radii.size * turns, distinct - turns)
        lows[walk] = _low_after(values, radii[walk % radii.size], distinct, steps)
    for turn in range(turns):
        for piece in range(pieces):
            taken = uint64(2 * (min(piece * turns, distinct - turns) + turn))
            for j in range(uint64(radii.size)):
                place = uint64(piece * radii.size) + j
                low, radius = uint64(lows[place]), radii[j]
                for step in range(2):
                    high = taken + uint64(step) - low
                    # Both bounds are written, and the last write is right: no branch to mispredict.
                    bounds[j, high + high], bounds[j, low + low + ONE] = low, high
                    low += uint64(not values[high] - values[low] <= radius)
                lows[place] = low
    # A piece's last, provisional writes may have replaced the next piece's final ones.
    for walk in range((pieces - 1) * radii.size):
        piece, which = divmod(walk, radii.size)
        first = start = int64(lows[walk])
        last = end = 2 * min(piece * turns + turns, distinct) - start
        while end < distinct and values[end] - values[first] > radii[which]:
            first += 1
        while values[last] - values[start] <= radii[which]:
            last += 1
        bounds[which, 2 * end], bounds[which, 2 * start + 1] = first, last


@loop
def _sum(terms: Array, first: int, end: int) -> float:
    """Pairwise, in NumPy's order, so that a distance of exactly r × np.std is a match."""
    size = end - first
    if size > 128:
        middle = first + size // 16 * 8
        return _sum(terms, first, middle) + _sum(terms, middle, end)
    a = b = c = d = e = f = g = h = 0.0
    for step in range(size // 8):
        x = terms[first + 8 * step :]
        a, b, c, d = a + x[0], b + x[1], c + x[2], d + x[3]
        e, f, g, h = e + x[4], f + x[5], g + x[6], h + x[7]
    total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for i in range(end - size % 8, end):
        total += terms[i]
    return total


@loop
def _mean_and_sd(epoch: Array, squares: Array) -> tuple[float, float]:
    n, first = epoch.size, int64(0)
    mean = _sum(epoch, first, n) / n
    for i in range(n):
        squares[i] = (epoch[i] - mean) * (epoch[i] - mean)
    return mean, math.sqrt(_sum(squares, first, n) / (n - 1))


@inlined
def _accumulate(table: Array, rows: int, words: int, union: Any) -> None:
    """Each row becomes the union of those up to it."""
    for row in range(rows):
        union = bitsets.union(union, bitsets.read(table, row * words, union))
        bitsets.write(table, row * words, union)


@loop
def _fill(table: Array, rows: int, block: Array, rank: Array, longest: int, words: int) -> None:
    """Each lag gets `rows` bitsets. Row k holds the block's templates whose rank there is below k.

    The lags lie one after another, so that each is filled within the CPU's fastest cache.
    """
    for lag in range(longest):
        start = lag * rows * words
        for place in range(rows * words):
            table[uint64(start + place)] = 0
        for first in range(0, block.size, 64):
            word, bit = uint64(start + words + first // 64), ONE
            for column in range(uint64(first), uint64(min(first + 64, block.size))):
                row = uint64(rank[uint64(block[column]) + uint64(lag)])
                table[word + row * uint64(words)] |= bit
                bit <<= ONE
        if words == 4:
            _accumulate(table[start:], rows, 4, bitsets.empty(4))
        else:
            _accumulate(table[start:], rows, 8, bitsets.empty(8))


@inlined
def _between(table: Array, start: int, spans: Array, sample: Any, like: Any) -> Any:
    """The matches of sample i lie between the rows that start at spans[2i] and spans[2i + 1]."""
    low = bitsets.read(table, start + spans[sample + sample], like)
    return bitsets.difference(bitsets.read(table, start + spans[sample + sample + ONE], like), low)


@inlined
def _count_lengths(
    table: Array, stride: int, spans: Array, band: Array, packed: Array, empty: Any,
    shortest: int, longest: int,
) -> None:  # fmt: skip
    """Add each band template's matches in a block, with a field of `packed` for each length."""
    for place in range(uint64(band.size)):
        i, tallies = uint64(band[place]), empty
        matches = _between(table, 0, spans, i, empty)
        for lag in range(1, longest):
            here = _between(table, lag * stride, spans, i + uint64(lag), empty)
            matches = bitsets.intersection(matches, here)
            if lag + 1 >= shortest:
                tallies = bitsets.tallied(tallies, matches, (lag + 1 - shortest) * FIELD_BITS)
        packed[i] += bitsets.total(tallies)


@inlined
def _count(
    table: Array, stride: int, spans: Array, band: Array, packed: Array, empty: Any,
    shortest: int, longest: int,
) -> None:  # fmt: skip
    """The lengths for m up to 3 are written out, so that the compiler unrolls their loops."""
    if longest == 2:
        _count_lengths(table, stride, spans, band, packed, empty, 2, 2)
    elif (shortest, longest) == (2, 3):
        _count_lengths(table, stride, spans, band, packed, empty, 2, 3)
    elif (shortest, longest) == (2, 4):
        _count_lengths(table, stride, spans, band, packed, empty, 2, 4)
    elif (shortest, longest) == (3, 4):
        _count_lengths(table, stride, spans, band, packed, empty, 3, 4)
    else:
        _count_lengths(table, stride, spans, band, packed, empty, shortest, longest)


@loop
def _renumber(
    block: Array, band: Array, rank: Array, bounds: Array, longest: int, words: int,
    row_of: Array, own_rank: Array, spans: Array,
) -> int:  # fmt: skip
    """Number only the ranks that occur in the block, for a short table. Return its rows."""
    for k in range(row_of.size):
        row_of[k] = 0
    for i in block:
        for lag in range(longest):
            row_of[rank[i + lag]] = 1
    rows = int64(0)
    for k in range(row_of.size):
        row_of[k], rows = rows, rows + int64(row_of[k])
    for i in block:
        for lag in range(longest):
            own_rank[i + lag] = row_of[rank[i + lag]]
    for i in band:
        for lag in range(longest):
            sample = uint64(i) + uint64(lag)
            pair = uint64(rank[sample]) * uint64(2)
            spans[sample + sample] = row_of[bounds[pair]] * words
            spans[sample + sample + uint64(1)] = row_of[bounds[pair + uint64(1)]] * words
    return int(rows) + 1


@inlined
def _within(bounds: Array, rank: Any) -> tuple[Any, Any]:
    pair = uint64(rank) + uint64(rank)
    return uint64(bounds[pair]), uint64(bounds[pair + ONE])


@loop
def _sum_by_rank(terms: Array, bounds: Array, starts: Array, first: Any, end: Any) -> int:
    """Over the samples with these ranks. Their bounds tell how many samples match them."""
    total = 0
    for k in range(first, end):
        low, high = _within(bounds, k)
        total += scalar_read(terms, starts[high] - starts[low]) * int64(starts[k + ONE] - starts[k])
    return total


@loop
def _sum_fields(terms: Array, packed: Array, shortest: int, sums: Array) -> None:
    """The sum of all templates' terms, for each length from the shortest."""
    for group in range(len(packed)):
        first = second = third = 0
        for i in range(uint64(packed.shape[1])):
            first += scalar_read(terms, packed[group, i] & FIELD)
            second += scalar_read(terms, packed[group, i] >> FIELD_BITS & FIELD)
            third += scalar_read(terms, packed[group, i] >> 2 * FIELD_BITS)
        length = shortest + group * FIELDS
        sums[ALL, length], sums[ALL, length + 1], sums[ALL, length + 2] = first, second, third


@inlined
def _sum_of_last(
    terms: Array, rises: Array, packed: Array, shortest: int, longest: int, before: Array,
    bounds: Array, matches: Array, found: Any, sums: Array,
) -> None:  # fmt: skip
    """For each length from 2, the last template's term, and what it adds to those of its matches.

    It ends with the last sample, for which so many `matches` were `found`. Each further sample
    keeps some of them. `before` has the rank of the sample before each.
    """
    for length in range(2, longest):
        low, high = _within(bounds, before[packed.shape[1] + 1 - length])
        tried, found = found, uint64(0)
        for place in range(tried):
            first = uint64(matches[place])
            matches[found] = first - ONE
            found += uint64(uint64(before[first]) - low < high - low)
        if length >= shortest:
            group, field = divmod(length - shortest, FIELDS)
            total, shift = terms[found - ONE], uint64(field * FIELD_BITS)
            for place in range(found):
                total += scalar_read(rises, packed[group, matches[place]] >> shift & FIELD)
            sums[LAST, length] = total


@loop
def _entropy(form: int, n: int, m: int, sums: Array, terms: Array, scale: int) -> float:
    every, last, a, templates = sums[ALL, m], sums[LAST, m], sums[ALL, m + 1], n - m
    if form == PINCUS:
        shorter = every - (templates + 1) * terms[templates + 1]
        longer = a - templates * terms[templates]
        return (shorter / (templates + 1) - longer / templates) / scale
    b = every - last  # the last template of length m has no next sample, so B leaves it out
    if form == SAMPLE:
        return math.log((b - templates) / (a - templates)) if a > templates else np.nan
    return (b - a) / scale / templates


@stored
def entropies(
    epochs: Array, m: Array, r: Array, form: int, terms: Array, rises: Array, scale: int,
    words: int, most_words: int, out: Array,
) -> None:  # fmt: skip
    """Fill `out`, which is (epoch, m, r).

    A bitset has 4 or 8 `words`, and the tables at most `most_words`. A template with k matches adds
    terms[k] to a sum, which is rises[k] more than with one match less.
    """
    n, columns, least_m, longest = epochs.shape[1], 64 * words, min(m), max(m) + 1
    shortest = max(least_m, 2)  # the ranks alone give a length of 1
    blocks, padded = (n + columns - 1) // columns, n + longest
    tables = np.empty(min(blocks * longest * (n + 2) * words, most_words) + 8, uint64)
    # A bitset that straddles two cache lines would cost two loads.
    tables = tables[-int64(tables.ctypes.data) // 8 % 8 :][: tables.size - 8]
    packed = np.empty(((longest - shortest) // FIELDS + 1, n), uint64)
    order, lows, tallies = np.empty(n, uint32), np.empty(WALKS, uint32), np.empty(512, uint32)
    before, spare = np.empty(padded + 1, uint32), np.empty(padded, uint32)
    rank = before[1:]
    starts, row_of = np.empty(padded, uint32), np.empty(padded, uint32)
    spans = np.empty(2 * padded, uint32)
    all_bounds = np.empty((min(r.size, WALKS), 2 * padded), uint32)
    values, radii = np.empty(n + 1, np.float64), np.empty(r.size, np.float64)
    sums = np.empty((2, longest + FIELDS), int64)
    # As 64-bit words, a pair of numbers moves at once.
    bound_pairs, span_pairs = all_bounds.view(uint64), spans.view(uint64)

    for epoch in range(len(epochs)):
        mean, sd = _mean_and_sd(epochs[epoch], values)
        if not math.isfinite(sd):
            for i in range(m.size * r.size):
                out[epoch, i // r.size, i % r.size] = np.nan
            continue
        sort(epochs[epoch], mean, sd, order, rank, spare, tallies)
        distinct = rank_values(epochs[epoch], order, values, rank, starts)
        for i in range(n, padded):
            before[0] = rank[i] = distinct  # beyond the ends, a rank that matches nothing
        for j in range(r.size):
            radii[j] = min(r[j] * sd, 1e308)  # so that it stops at the infinity after `values`
        rows = distinct + 2
        table_size = longest * rows * words
        tables_fit = blocks * table_size <= tables.size
        # Each slice costs atomic reference counts, so this loop takes few.
        for j in range(r.size):
            if j % WALKS == 0:
                find_bounds(values, distinct, radii[j : j + WALKS], all_bounds, lows)
            bounds = all_bounds[j % WALKS]
            bounds[2 * distinct] = bounds[2 * distinct + 1] = 0
            for group in range(len(packed)):
                for k in range(uint64(n)):
                    packed[group, k] = 0
            for k in range(uint64(padded * tables_fit)):
                pair = scalar_read(bound_pairs, j % WALKS * padded + rank[k])
                span_pairs[k] = pair * uint64(words)
            for place in range(blocks):
                block = order[place * columns : (place + 1) * columns]
                # Only these templates have a first sample that matches one in the block.
                low, high = bounds[2 * rank[block[0]]], bounds[2 * rank[block[-1]] + 1]
                band = order[starts[low] : starts[high]]
                table = tables[place * table_size * tables_fit :]
                if not tables_fit:
                    rows = _renumber(
                        block, band, rank, bounds, longest, words, row_of[: distinct + 1], spare,
                        spans,
                    )  # fmt: skip
                if j == 0 or not tables_fit:
                    _fill(table, rows, block, rank if tables_fit else spare, longest, words)
                for group in range(len(packed)):
                    first = shortest + group * FIELDS
                    end, counts = min(first + FIELDS - 1, longest), packed[group]
                    if words == 4:
                        _count(table, rows * 4, spans, band, counts, bitsets.empty(4), first, end)
                    else:
                        _count(table, rows * 8, spans, band, counts, bitsets.empty(8), first, end)

            below, above = _within(bounds, rank[n - 1])
            found = uint64(starts[above] - starts[below])
            for k in range(found):
                spare[k] = order[starts[below] + k]
            if least_m == 1:
                sums[ALL, 1] = _sum_by_rank(terms, bounds, starts, uint64(0), uint64(distinct))
                added = _sum_by_rank(rises, bounds, starts, below, above)
                sums[LAST, 1] = terms[found - ONE] + added
            _sum_fields(terms, packed, shortest, sums)
            _sum_of_last(
                terms, rises, packed, shortest, longest, before, bounds, spare, found, sums
            )
            for i in range(m.size):
                out[epoch, i, j] = _entropy(form, n, m[i], sums, terms, scale)
