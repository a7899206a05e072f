"""One side of `since.py`. It reads a federation and then its steps as lines of JSON, and answers each with seconds and a count.

It uses the public API alone, so that it runs on any revision. `$STATE` stands for an empty folder.
"""

import json
import sys
import tempfile
import time


def perform(federation, action, text):
    if action == "query":
        return len(federation.query(text))
    if action == "tsv":
        return federation.query(text).serialize("tsv").count(b"\n")
    if action == "update":
        changes = federation.update("all", text)
        return changes.added + changes.removed
    federation.refresh()
    return None


def report(started, count):
    print(json.dumps([time.perf_counter() - started, count]), flush=True)


def main(state):
    sources, settings = json.loads(sys.stdin.readline().replace("$STATE", state))
    started = time.perf_counter()
    from mediator import Mediator

    with Mediator(sources, state=state, **settings) as federation:
        report(started, None)
        for line in sys.stdin:
            started = time.perf_counter()
            report(started, perform(federation, *json.loads(line)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
