"""Sobol's quasi-random points in four dimensions, as the bit patterns that generate them."""

import numpy as np

BITS = 40


def directions() -> np.ndarray:
    """Direction numbers of the first four dimensions of Sobol's sequence, as (bit, dimension)."""
    columns = [[1] * BITS]
    for start, taps in (([1], [1]), ([1, 3], [1, 2]), ([1, 3, 1], [2, 3])):
        numbers = list(start)
        while len(numbers) < BITS:
            new = numbers[-len(start)]
            for tap in taps:
                new ^= numbers[-tap] << tap
            numbers.append(new)
        columns.append(numbers)
    return np.array(columns).T << np.arange(BITS - 1, -1, -1)[:, None]


def coherent(plain: np.ndarray, bits: int) -> np.ndarray:
    """Another basis for the first 2^bits points, in which successive rays head nearly alike.

    Neighbours then take the same way through the tree, which the processor foresees.
    """
    basis = plain[:bits].copy()
    for done, last in enumerate(range(bits - 1, -1, -1)):
        # Leave each leading digit of the two angles to a basis vector that seldom changes.
        having = np.flatnonzero(basis[: last + 1, done % 2] >> (BITS - 1 - done // 2) & 1)
        basis[having[:-1]] ^= basis[having[-1]]
        basis[[having[-1], last]] = basis[[last, having[-1]]]
    return np.vstack([basis, plain[bits:]])
