"""A process that drafts releases for a `Batch`: jobs come on standard input, and answers go to its output.

It ends as soon as its input closes, so a run that is killed leaves no worker behind.
"""

import gc
import os
import pickle
import sys
import threading
import time
from queue import SimpleQueue


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's print must not pass for an answer
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    gc.disable()  # collections during the imports of the first job would free nothing
    while True:
        try:
            seconds = _draft(jobs.get())
        except Exception:  # the run builds this quarter again, and reports what it meets
            seconds = None
        pickle.dump(seconds, answers)
        answers.flush()
        if not gc.isenabled():
            gc.freeze()
            gc.enable()


def _listen(jobs: SimpleQueue[bytes]) -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _draft(job: bytes) -> dict[str, float]:
    from obligor.publishing._building import Draft

    arguments, about = pickle.loads(job)
    draft, seconds = Draft(*arguments, **about), {}
    for step in draft.steps():
        began = time.perf_counter()
        draft.run(step)
        seconds[step] = time.perf_counter() - began
    return seconds


if __name__ == "__main__":
    main()
