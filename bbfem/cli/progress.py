"""A progress bar for a job that lasts, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from bbfem._chunks import observer

#: Seconds before the bar appears.
PATIENCE = 2.0


@contextmanager
def progress(wanted: bool = True) -> Iterator[Callable[[str], None]]:
    """Gives a function to call with the title of each stage of the job."""
    if not (wanted and sys.stderr.isatty() and find_spec("rich")):
        yield lambda title: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True)

    def stage(title: str) -> None:
        for task in bar.task_ids:
            bar.remove_task(task)
        task = bar.add_task(title, total=None)
        observer.set(lambda done, total: bar.update(task, completed=done, total=total))

    timer = threading.Timer(PATIENCE, bar.start)
    timer.start()
    try:
        yield stage
    finally:
        observer.set(None)
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
