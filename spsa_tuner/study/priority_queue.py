"""A priority queue from which any item can be taken out."""

import heapq


class PriorityQueue:
    """Ids by priority, the lowest first. Each call takes logarithmic time, on average.

    An entry that is removed stays in the heap, and is skipped when it comes to the top.
    """

    def __init__(self) -> None:
        self.priorities: dict[int, float] = {}
        self._heap: list[tuple[float, int]] = []

    def add(self, id: int, priority: float) -> None:
        self.priorities[id] = priority
        heapq.heappush(self._heap, (priority, id))
        if len(self._heap) > 2 * len(self.priorities) + 16:
            self._heap = sorted((priority, id) for id, priority in self.priorities.items())

    def discard(self, id: int) -> None:
        self.priorities.pop(id, None)

    def first(self) -> int | None:
        while self._heap:
            priority, id = self._heap[0]
            if self.priorities.get(id) == priority:
                return id
            heapq.heappop(self._heap)
        return None
