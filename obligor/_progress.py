"""Progress on standard error, or in a notebook's cell. Silent unless a caller has asked for it."""

import sys
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from html import escape
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, Task, TaskID, TextColumn, TimeElapsedColumn

Item = TypeVar("Item")

# A stack and not a context variable, so that worker threads report to the same display.
_displays: list[Progress] = []


@contextmanager
def show_progress() -> Iterator[None]:
    """Draw bars on a terminal or in a notebook while the block runs. In a log, only `say` writes."""
    is_notebook = Console().is_jupyter
    # A notebook shows standard error as an alarm.
    console = Console(
        stderr=not is_notebook, force_jupyter=False, force_terminal=False if is_notebook else None
    )
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with (_NotebookProgress if is_notebook else Progress)(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as display:
        _displays.append(display)
        try:
            yield
        finally:
            _displays.pop()


def say(line: str) -> None:
    """One line about a finished step."""
    if _displays:
        _displays[-1].console.print(line, markup=False, highlight=False, soft_wrap=True)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, advancing a bar."""
    if not _displays:
        yield from items
        return
    display = _displays[-1]
    bar = display.add_task(description, total=len(items) if isinstance(items, Sized) else total)
    try:
        for item in items:
            yield item
            display.advance(bar)
    finally:
        display.remove_task(bar)


@contextmanager
def busy(description: str) -> Iterator[None]:
    """A bar without an end, for work that cannot be counted."""
    if not _displays:
        yield
        return
    display = _displays[-1]
    bar = display.add_task(description, total=None)
    try:
        yield
    finally:
        display.remove_task(bar)


class _NotebookProgress(Progress):
    """Plain HTML bars in one output that is overwritten. Rich's own would need ipywidgets."""

    _output: Any = None

    def add_task(self, *args: Any, **kwargs: Any) -> TaskID:
        bar = super().add_task(*args, **kwargs)
        self._draw()
        return bar

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        super().advance(task_id, advance)
        self._draw()

    def remove_task(self, task_id: TaskID) -> None:
        super().remove_task(task_id)
        self._draw()

    def _draw(self) -> None:
        bars = "".join(
            f"<div><progress {_extent(task)}></progress> {escape(task.description)}</div>"
            for task in self.tasks
        )
        shown = {"text/html": bars, "text/plain": ""}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)


def _extent(task: Task) -> str:
    """Without these attributes a browser draws a bar that only moves."""
    return f'max="{task.total}" value="{task.completed}"' if task.total else ""
