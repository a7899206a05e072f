"""32 clients on one server, while an endpoint is killed and restarted. `python -m benchmarks.soak [SECONDS]`"""

import asyncio
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from random import Random
from urllib.parse import urlsplit

import aiohttp

from benchmarks import data
from benchmarks.harness import duration, publish, table
from tests.support import lubm, servers

CLIENTS, PERIOD, DOWN = 32, 30, 5
QUERIES = ("q01", "q03", "q04", "q05", "q07", "q10", "q11", "q12", "q13")


def usage(pid):
    """Megabytes and open files."""
    resident = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(resident[1]) / 1024, len(list(Path(f"/proc/{pid}/fd").iterdir()))


async def load(server, restart, seconds):
    texts, outcomes, times, samples = lubm.queries("rq"), Counter(), [], []
    async with aiohttp.ClientSession(headers={"Accept": "text/tab-separated-values"}) as session:

        async def ask(name):
            async with session.post(server.url, data={"query": texts[name]}) as reply:
                return reply.status, sorted((await reply.text()).split("\n"))

        async def client(random):
            while time.monotonic() < end:
                name, started = random.choice(QUERIES), time.monotonic()
                status, lines = await ask(name)
                is_named = status == 502 and lines[-1].startswith("source 'u2'")
                outcomes[
                    "right" if (status, lines) == expected[name] else "refused" if is_named else "wrong"
                ] += 1
                if status == 200:
                    times.append(time.monotonic() - started)
                else:
                    await asyncio.sleep(0.2)

        async def disturb():
            while time.monotonic() + PERIOD <= end + 1:
                await asyncio.sleep(PERIOD / 2)
                samples.append(usage(server.pid))
                await asyncio.gather(asyncio.to_thread(restart), asyncio.sleep(PERIOD / 2))

        expected, idle = {name: await ask(name) for name in QUERIES}, usage(server.pid)
        end = time.monotonic() + seconds
        await asyncio.gather(disturb(), *(client(Random(i)) for i in range(CLIENTS)))
    await asyncio.sleep(35)  # for idle connections to be closed
    assert not outcomes["wrong"], outcomes
    cuts = statistics.quantiles(times, n=100)
    return [
        ("Right answers", f"{outcomes['right']:,}, or {outcomes['right'] / seconds:.0f} a second"),
        ("Errors that name the dead source", f"{outcomes['refused']:,}"),
        ("Wrong answers or other errors", outcomes["wrong"]),
        ("Latency: median, 95th and 99th percentile", ", ".join(duration(cuts[i]) for i in (49, 94, 98))),
        ("The server's MB, every 30 s", ", ".join(f"{megabytes:.0f}" for megabytes, _ in samples)),
        (
            "Its open files: before, at most, after",
            f"{idle[1]}, {max(files for _, files in samples)}, {usage(server.pid)[1]}",
        ),
    ]


def main(seconds=300):
    stores = [data.on_disk(data.closure([i], "owl-rl")) for i in range(3)]
    with ExitStack() as stack, ExitStack() as mortal, tempfile.TemporaryDirectory() as folder:
        urls = [
            owner.enter_context(servers.oxigraph("-l", each, read_only=True)).url
            for owner, each in zip((stack, stack, mortal), stores, strict=True)
        ]

        def restart():
            mortal.close()
            time.sleep(DOWN)
            mortal.enter_context(
                servers.oxigraph("-l", stores[2], read_only=True, port=urlsplit(urls[2]).port)
            )

        config = Path(folder, "federation.toml")
        config.write_text(
            "".join(f'sources.u{i} = {{ type = "sparql", url = "{url}" }}\n' for i, url in enumerate(urls))
        )
        publish(
            "soak",
            table(
                ("What", "Figure"),
                asyncio.run(
                    load(stack.enter_context(servers.mediator_server("-c", config)), restart, seconds)
                ),
            ),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
