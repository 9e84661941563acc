"""Lempel-Ziv parsing of a binary sequence, with all earlier occurrences tracked in a bitset."""

import numpy as np

from apensweep.compiled import stored

ONE = np.uint64(1)


@stored
def count_phrases(symbols: np.ndarray, bitsets: np.ndarray, out: np.ndarray) -> None:
    ends = bitsets[2]  # the places after each earlier occurrence of the phrase so far
    for row in range(symbols.shape[0]):
        for word in range(ends.size):
            bitsets[0, word] = bitsets[1, word] = 0
        phrases, fresh = 0, True
        for i in range(symbols.shape[1]):
            places = bitsets[symbols[row, i]]  # where this symbol has occurred
            restart = ~np.uint64(0) if fresh else np.uint64(0)
            phrases += fresh
            carry = seen = np.uint64(0)
            for word in range((i >> 6) + 1):
                continued = (ends[word] | restart) & places[word]
                ends[word] = continued << ONE | carry
                carry = continued >> np.uint64(63)
                seen |= continued
            if i & 63 == 63:
                ends[(i >> 6) + 1] = 0
            places[i >> 6] |= ONE << np.uint64(i & 63)
            fresh = seen == 0
        out[row] = phrases
