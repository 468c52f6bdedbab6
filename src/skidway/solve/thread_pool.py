"""Threads for kernels. Work is split so that results never depend on how many there are."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from skidway.cores import usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")


class ThreadPool(ThreadPoolExecutor):
    def __init__(self, threads: int | None) -> None:
        self.size = threads or usable_cores()
        super().__init__(max(1, self.size - 1))

    def each(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """Results in the order of `tasks`. The calling thread takes its share."""
        if self.size == 1:
            return [work(task) for task in tasks]
        others = {index: self.submit(work, task) for index, task in enumerate(tasks) if index % self.size}
        own = {index: work(task) for index, task in enumerate(tasks) if index not in others}
        return [own[index] if index in own else others[index].result() for index in range(len(tasks))]
