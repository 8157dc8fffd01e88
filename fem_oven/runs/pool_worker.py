"""The process behind a `pool.Worker`: a line of JSON in for each job, and one out."""

import os
import queue
import signal
import sys
import threading


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops us
    # The pipes move aside, so that nothing a library prints or reads can garble them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)

    from fem_oven.runs.jobs import Job, JobSolver

    solver, jobs = JobSolver(), queue.SimpleQueue[Job]()

    def listen() -> None:
        """The pipe closes when the parent is done with us, or has ended."""
        try:
            for line in requests:
                jobs.put(Job.from_json(line))
        finally:
            try:
                if solver.scratch:
                    solver.scratch.cleanup()
            finally:
                os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        replies.write(solver.run(jobs.get()).to_json() + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
