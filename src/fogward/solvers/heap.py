"""A binary min-heap for kernels. Equal keys leave in the order of their items."""

from typing import NamedTuple

import numpy as np

from fogward.model.types import Floats, Ints
from fogward.solvers.compiled import inner


class Heap(NamedTuple):
    keys: Floats
    items: Ints
    size: Ints
    """One element, since a kernel cannot assign to a field."""


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity + 1), np.empty(capacity + 1, np.int64), np.zeros(1, np.int64))


@inner
def push(heap: Heap, key: float, item: int) -> None:
    keys, items, size = heap
    at = size[0]
    size[0] += 1
    while at > 0:
        parent = (at - 1) >> 1
        if _before(keys[parent], items[parent], key, item):
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item


@inner
def replace_least(heap: Heap, key: float, item: int) -> None:
    keys, items, size = heap
    at, child = 0, 1
    while child < size[0]:
        if child + 1 < size[0]:
            child += _before(keys[child + 1], items[child + 1], keys[child], items[child])
        if _before(key, item, keys[child], items[child]):
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, item


@inner
def pop(heap: Heap) -> tuple[float, int]:
    keys, items, size = heap
    least = keys[0], items[0]
    size[0] -= 1
    replace_least(heap, keys[size[0]], items[size[0]])
    return least


@inner
def _before(key: float, item: int, other_key: float, other_item: int) -> bool:
    return (key < other_key) | ((key == other_key) & (item < other_item))
