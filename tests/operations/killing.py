"""`killing.py WORKSPACE` runs a backfill for each line of its input, and kills it at the point named there.

It answers each line with the run's exit code. The runs are forks, which saves loading everything each time.
"""

import gc
import os
import signal
import sys
from contextlib import contextmanager
from importlib import import_module

from obligor import _runs
from obligor._code import stage_hashes
from obligor._collector import collect_seldom
from obligor.releases import _governance

point = None
stage = _runs.stage


def die(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def deadly_stage(name):
    """Die just before the stage first moves a finished file into place, or else at its end."""
    if name == point and name != "ingest":
        sys.addaudithook(lambda event, _: event == "os.rename" and die())
    with stage(name):
        yield
        if name == point:
            die()


def run(workspace):
    from obligor import expectations
    from obligor.flows import backfill

    if point == "ingest":
        expectations.check_warehouse = die  # inside the transaction
    elif point == "log":
        _governance.append_entry = die  # the release is in place, and the log does not know
    elif point == "link":
        _governance.link_current = die
    backfill(workspace, first="2024Q2")


if __name__ == "__main__":
    collect_seldom()
    _runs.stage = deadly_stage
    for module in ("obligor.flows._backfill", "obligor.publishing._building", "great_expectations"):
        import_module(module)
    stage_hashes()
    import_module("obligor.engine").compile_kernels()
    gc.freeze()  # a fork that walked these objects would copy all their memory
    for line in sys.stdin:
        point = line.strip()
        if (child := os.fork()) == 0:
            os.dup2(2, 1)
            run(sys.argv[1])
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
