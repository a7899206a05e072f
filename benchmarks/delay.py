"""A proxy that holds each request back, as a network would."""

import asyncio
import sys
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from tests.support import servers
from tests.support.outside import ROOT


@contextmanager
def delayed(urls, seconds):
    """Other URLs for the same endpoints."""
    ports = {servers.free_port(): urlsplit(url).port for url in urls}
    with servers.running(
        [sys.executable, "-m", __name__, seconds, *(f"{a}:{b}" for a, b in ports.items())], cwd=ROOT
    ) as process:
        servers.wait_for(list(ports)[-1], process)
        yield [
            url.replace(f":{old}/", f":{new}/") for url, (new, old) in zip(urls, ports.items(), strict=True)
        ]


async def relay(client, target, seconds):
    server, is_new_request = await asyncio.open_connection("127.0.0.1", target), True

    async def pipe(reader, writer, is_request):
        nonlocal is_new_request
        with suppress(ConnectionError):
            while data := await reader.read(2**20):
                waits, is_new_request = is_request and is_new_request, not is_request
                if waits:
                    await asyncio.sleep(seconds)
                writer.write(data)
                await writer.drain()
        writer.close()

    await asyncio.gather(pipe(client[0], server[1], True), pipe(server[0], client[1], False))


async def main(seconds, *pairs):
    for port, target in (map(int, pair.split(":")) for pair in pairs):
        await asyncio.start_server(
            lambda *client, target=target: relay(client, target, float(seconds)), "127.0.0.1", port
        )
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
