"""Start the mission archive's endpoint, then ask one question of it, a reasoning store and a keyword index."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
MEDIATOR = [sys.executable, "-m", "mediator"]


def main() -> int:
    serve = [*MEDIATOR, "serve", "-s", str(HERE / "missions.ttl"), "--port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as endpoint:
        try:
            said = endpoint.stderr.readline()
            if not said.startswith("serving "):
                sys.exit(f"the endpoint did not start: {said}")
            os.environ["MISSIONS_URL"] = said.split()[1]
            question = [
                "-c",
                str(HERE.parents[1] / "configs" / "moons.toml"),
                "-f",
                str(HERE / "question.serql"),
            ]
            print((HERE / "question.serql").read_text(), flush=True)
            status = subprocess.call([*MEDIATOR, "query", *question, "--format", "table"])
            print("\nThe plan:\n", flush=True)
            return status or subprocess.call([*MEDIATOR, "explain", *question, "--analyze"])
        finally:
            endpoint.terminate()


if __name__ == "__main__":
    sys.exit(main())
