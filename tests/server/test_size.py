"""`/repositories/NAME/size` counts what `/statements` would give, and leaves an endpoint's triples where they are."""

from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest

from tests.support import servers
from tests.support.rows import EX, nquads, saved, trig

MANY = " ".join(f":s{i} :n {i} ." for i in range(2_000))
DATA = f"{MANY} :a :p [] . :both :p 1 . :g {{ :both :p 1 . :twice :p 2 . [] :p 3 }} :h {{ :twice :p 2 }}"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Each endpoint is behind a relay that notes the size of its replies."""
    folder, sizes = tmp_path_factory.mktemp("size"), []

    def relay(url):
        def answer(request):
            headers = {
                name: request.headers[name] for name in ("Accept", "Content-Type") if name in request.headers
            }
            reply = httpx.request(
                request.command,
                url + request.path[1:],
                content=request.body,
                headers=headers,
                timeout=60,
                trust_env=False,
            )
            sizes.append(len(reply.content))
            return (
                reply.status_code,
                {name: reply.headers[name] for name in ("Content-Type", "Server")},
                reply.content,
            )

        return stack.enter_context(servers.stand_in(answer)).url

    with ExitStack() as stack:
        virtuoso = stack.enter_context(servers.virtuoso(folder))
        virtuoso.load(nquads(trig(MANY + ":twice :p 2, [] .")), EX + "g")
        virtuoso.load(nquads(trig(":twice :p 2 .")), EX + "h")
        urls = {
            "apart": stack.enter_context(servers.oxigraph()).hold(trig(DATA)),
            "union": stack.enter_context(servers.oxigraph("--union-default-graph")).hold(trig(DATA)),
            "plain": stack.enter_context(servers.oxigraph()).hold(trig(MANY)),
            "virtuoso": virtuoso.url,
        }
        saved(folder / "data.nq", DATA)
        lines = [
            f'sources.{name} = {{ type = "sparql", url = "{relay(url)}" }}' for name, url in urls.items()
        ]
        lines += [
            f'sources.part = {{ type = "sparql", url = "{relay(virtuoso.url)}", default_graphs = ["{EX}g", "{EX}h"] }}',
            'sources.store = { type = "memory", files = ["data.nq"] }',
            f'views.view = {{ over = ["store"], query = "CONSTRUCT {{ ?s a <{EX}P> }} {{ ?s <{EX}p> ?o }}" }}',
        ]
        (folder / "federation.toml").write_text("\n".join(lines))
        server = stack.enter_context(servers.mediator_server("-c", folder / "federation.toml"))
        http = stack.enter_context(httpx.Client(base_url=server.root, timeout=60, trust_env=False))
        yield SimpleNamespace(http=http, sizes=sizes)


@pytest.mark.parametrize("contexts", [[], [f"<{EX}g>"], [f"<{EX}g>", f"<{EX}h>"], ["null"]], ids=str)
@pytest.mark.parametrize("name", ["apart", "union", "plain", "virtuoso", "part", "store", "view"])
def test_size_is_the_number_of_statements(name, contexts, served):
    served.sizes.clear()
    size = served.http.get(f"/repositories/{name}/size", params={"context": contexts})
    assert len(served.sizes) <= 4 and sum(served.sizes) < 3_000
    statements = served.http.get(
        f"/repositories/{name}/statements", params={"context": contexts, "format": "nq"}
    )
    assert (statements.status_code, size.text) == (200, str(len(statements.text.splitlines())))
