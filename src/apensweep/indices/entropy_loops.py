"""The compiled part of the entropy kernel; docs/kernel.md explains the algorithm."""

import math
from typing import Any

import numpy as np
from numpy import uint32, uint64

from apensweep.compiled import inlined, loop, stored
from apensweep.indices import bitsets
from apensweep.indices.bitsets import scalar_read

PAPER, PINCUS, SAMPLE = range(3)  # the forms
FIELDS = 3  # counts packed into one 64-bit word
FIELD_BITS = 21  # enough for the longest series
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
    fine_start = coarse_start = np.int64(0)
    for digit in range(256):
        fine[digit], fine_start = fine_start, fine_start + np.int64(fine[digit])
        coarse[digit], coarse_start = coarse_start, coarse_start + np.int64(coarse[digit])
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
    return np.int64(last) + 1


@loop
def _step(values: Array, radius: float, bounds: Array, low: Any, high: Any) -> tuple[Any, Any]:
    # Both bounds are written at each step, and the last write is right: no branch to mispredict.
    bounds[high + high] = low
    bounds[low + low + ONE] = high
    within = uint64(values[high] - values[low] <= radius)
    return low + ONE - within, high + within


@loop
def _start_of(values: Array, radius: float, distinct: int, steps: int) -> tuple[Any, Any]:
    """Where the two pointers stand after `steps` steps."""
    low, size = max(0, steps - distinct), steps // 2 - max(0, steps - distinct)
    while size > 0:
        half = size // 2
        middle = low + half
        passed = values[uint64(steps - middle - 1)] - values[uint64(middle)] > radius
        low += (half + 1) * passed
        size = half + (size - 2 * half - 1) * passed
    return uint64(low), uint64(steps - low)


@loop
def find_bounds(values: Array, distinct: int, radius: float, bounds: Array) -> None:
    """The ranks within `radius` of rank k are bounds[2k] up to, not including, bounds[2k + 1].

    Two pointers take 2 * distinct steps. Each step waits for the one before, so the walk is cut
    into four that run side by side.
    """
    quarter = distinct // 2
    low0, high0 = uint64(0), uint64(0)
    low1, high1 = _start_of(values, radius, distinct, quarter)
    low2, high2 = _start_of(values, radius, distinct, 2 * quarter)
    low3, high3 = _start_of(values, radius, distinct, 3 * quarter)
    for _ in range(quarter):
        low0, high0 = _step(values, radius, bounds, low0, high0)
        low1, high1 = _step(values, radius, bounds, low1, high1)
        low2, high2 = _step(values, radius, bounds, low2, high2)
        low3, high3 = _step(values, radius, bounds, low3, high3)
    for _ in range(2 * distinct - 4 * quarter):
        low3, high3 = _step(values, radius, bounds, low3, high3)
    # A walk's last, provisional writes may have replaced the next walk's final ones.
    for low, high in ((low0, high0), (low1, high1), (low2, high2)):
        first, last = low, high
        while high < distinct and values[high] - values[first] > radius:
            first += ONE
        while values[last] - values[low] <= radius:
            last += ONE
        bounds[high + high] = first
        bounds[low + low + ONE] = last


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
    n, first = epoch.size, np.int64(0)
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
    for place in range(band.size):
        i, tallies = uint64(band[place]), empty
        matches = _between(table, 0, spans, i, empty)
        for lag in range(1, longest):
            here = _between(table, lag * stride, spans, i + uint64(lag), empty)
            matches = bitsets.intersection(matches, here)
            if lag + 1 >= shortest:
                tallies = bitsets.tallied(tallies, matches, (lag + 1 - shortest) * FIELD_BITS)
        packed[i] += bitsets.total(tallies)


@loop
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
def _spans(rank: Array, bounds: Array, words: int, spans: Array) -> None:
    for i in range(rank.size):
        pair = uint64(rank[i]) * uint64(2)
        spans[2 * i] = scalar_read(bounds, pair) * words
        spans[2 * i + 1] = scalar_read(bounds, pair + uint64(1)) * words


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
    rows = np.int64(0)
    for k in range(row_of.size):
        row_of[k], rows = rows, rows + np.int64(row_of[k])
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


@loop
def _unpack(packed: Array, shortest: int, counts: Array) -> None:
    for place in range(len(counts) + 1 - shortest):
        source, target = packed[place // FIELDS], counts[shortest + place - 1]
        shift = uint64(place % FIELDS * FIELD_BITS)
        for i in range(source.size):
            target[i] = source[i] >> shift & uint64(2**FIELD_BITS - 1)


@loop
def _count_samples(
    rank: Array, starts: Array, bounds: Array, by_rank: Array, counts: Array
) -> None:
    for k in range(by_rank.size):
        by_rank[k] = scalar_read(starts, bounds[2 * k + 1]) - scalar_read(starts, bounds[2 * k])
    for i in range(rank.size):
        counts[i] = scalar_read(by_rank, rank[i])


@loop
def _log_sum(logs: Array, counts: Array) -> int:
    total = 0
    for i in range(counts.size):
        total += scalar_read(logs, counts[i])
    return total


@loop
def _entropy(
    form: int, m: int, counts: Array, rank: Array, bounds: Array, logs: Array, b: Array
) -> float:
    """`logs` holds whole multiples of 1 / logs[0], so its sums are exact in any order."""
    templates = rank.size - m
    every, a = counts[m - 1], counts[m][:templates]
    if form == PINCUS:
        shorter = _log_sum(logs, every[: templates + 1]) - (templates + 1) * logs[templates + 1]
        longer = _log_sum(logs, a) - templates * logs[templates]
        return (shorter / (templates + 1) - longer / templates) / logs[0]

    # The last template of length m has no next point, so B leaves out the matches with it.
    b = b[:templates]
    for i in range(templates):
        b[i] = 1
    for lag in range(m):
        low, high = bounds[2 * rank[templates + lag]], bounds[2 * rank[templates + lag] + 1]
        lagged, width = rank[lag:], uint32(high - low)
        for i in range(templates):
            b[i] &= uint32(uint32(lagged[i] - low) < width)
    for i in range(templates):
        b[i] = every[i] - b[i]

    if form == SAMPLE:
        pairs_a = pairs_b = np.int64(-templates)
        for i in range(templates):
            pairs_a += np.int64(a[i])
            pairs_b += np.int64(b[i])
        return math.log(pairs_b / pairs_a) if pairs_a else np.nan
    return (_log_sum(logs, b) - _log_sum(logs, a)) / logs[0] / templates


@stored
def entropies(
    epochs: Array, m: Array, r: Array, form: int, logs: Array, words: int, most_words: int
) -> Array:
    """With the shape (epoch, m, r). A bitset has 4 or 8 `words`, and the tables `most_words`."""
    n, columns = epochs.shape[1], 64 * words
    shortest, longest = max(m.min(), 2), m.max() + 1  # the ranks alone give a length of 1
    blocks, padded = (n + columns - 1) // columns, n + longest
    tables = np.empty(min(blocks * longest * (n + 2) * words, most_words) + 8, np.uint64)
    # A bitset that straddles two cache lines would cost two loads.
    tables = tables[-np.int64(tables.ctypes.data) // 8 % 8 :][: tables.size - 8]
    packed = np.empty(((longest - shortest) // FIELDS + 1, n), np.uint64)
    order, counts = np.empty(n, uint32), np.empty((longest, n), uint32)
    rank, spare = np.empty(padded, uint32), np.empty(padded, uint32)
    starts, row_of = np.empty(padded, uint32), np.empty(padded, uint32)
    bounds, spans = np.empty(2 * padded, uint32), np.empty(2 * padded, uint32)
    values, tallies = np.empty(n + 1), np.empty(512, uint32)
    out = np.empty((len(epochs), m.size, r.size))

    for epoch in range(len(epochs)):
        mean, sd = _mean_and_sd(epochs[epoch], values)
        if not math.isfinite(sd):
            out[epoch] = np.nan
            continue
        sort(epochs[epoch], mean, sd, order, rank, spare, tallies)
        distinct = rank_values(epochs[epoch], order, values, rank, starts)
        rank[n:] = distinct  # past the end, a rank that matches nothing
        rows = distinct + 2
        table_size = longest * rows * words
        tables_fit = blocks * table_size <= tables.size
        for which_r in range(r.size):
            # A finite radius stops at the infinity that ends `values`.
            find_bounds(values, distinct, min(r[which_r] * sd, 1e308), bounds)
            bounds[2 * distinct] = bounds[2 * distinct + 1] = 0
            packed.fill(0)
            if tables_fit:
                _spans(rank, bounds, words, spans)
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
                    _fill(table, rows, block, spare, longest, words)
                elif which_r == 0:
                    _fill(table, rows, block, rank, longest, words)
                for group in range(len(packed)):
                    first = shortest + group * FIELDS
                    last, sums = min(first + FIELDS - 1, longest), packed[group]
                    if words == 4:
                        _count(table, rows * 4, spans, band, sums, bitsets.empty(4), first, last)
                    else:
                        _count(table, rows * 8, spans, band, sums, bitsets.empty(8), first, last)
            _unpack(packed, shortest, counts)
            _count_samples(rank[:n], starts, bounds, spare[:distinct], counts[0])
            for which_m in range(m.size):
                out[epoch, which_m, which_r] = _entropy(
                    form, m[which_m], counts, rank[:n], bounds, logs, spare
                )
    return out
