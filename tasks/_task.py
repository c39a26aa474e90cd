"""What every task has in common: a readable name, no Prefect cache, and retries of passing faults only."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from obligor._machine_faults import is_transient
from obligor._progress import say

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def pipeline_task(
    run_name: str | Callable[[dict[str, Any]], str],
) -> Callable[[Callable[Parameters, Result]], Task[Parameters, Result]]:
    """`run_name` is the text that the UI shows, or a function of the task's arguments that gives it."""

    def named(parameters: dict[str, Any]) -> str:
        return run_name if isinstance(run_name, str) else run_name(parameters)

    # The library decides what is up to date by content. Prefect's cache would decide by the arguments.
    return task(
        task_run_name=cast(Any, named),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_delay_seconds=[1, 4],
        retry_condition_fn=_may_pass,
    )


def tell(line: str) -> None:
    """One line, both for the terminal and for the run's log in the UI."""
    say(line)
    get_run_logger().info("%s", line)


def _may_pass(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return is_transient(state.result(raise_on_failure=False))
