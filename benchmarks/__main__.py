"""Every benchmark in turn. With `--quick`, a few small ones, which leave the manual as it is."""

import os
import subprocess
import sys

ALL = [
    *(
        "federation",
        "reasoning",
        "large_join",
        "mixed",
        "soak",
        "business",
        "identity",
        "description_logic",
        "tables",
        "standing",
    ),
    *("startup", "keyword", "stores", "durable", "large_inputs", "streams", "scaling"),
]
QUICK = [
    "federation shop-20",
    "federation --no-comunica shop-200",
    "business --scale 0.2",
    "tables",
    "startup",
]


def main(is_quick):
    environment = os.environ | ({"MEDIATOR_BENCH_QUICK": "1"} if is_quick else {})
    failed = []
    for command in QUICK if is_quick else ALL:
        name, *arguments = command.split()
        print(f"\n== {command}", flush=True)
        if subprocess.run(
            [sys.executable, "-m", f"benchmarks.{name}", *arguments], env=environment
        ).returncode:
            failed.append(command)
    return f"These failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main("--quick" in sys.argv))
