"""Real Chromium, through each part of the workbench."""

import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.outside import ROOT, program
from tests.support.rows import EX, saved
from tests.support.servers import free_port, mediator_server, running

expect.set_options(timeout=15_000)


@pytest.fixture(scope="module")
def browser():
    executable = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@contextmanager
def visiting(browser, root, **options):
    """A page on which nothing may go wrong, or go elsewhere."""
    with browser.new_context(base_url=root, **options) as context:
        page, faults = context.new_page(), []
        # The browser itself logs each status that the server refuses a request with.
        page.on(
            "console",
            lambda message: (
                message.type == "error"
                and "responded with a status of" not in message.text
                and faults.append(message.text)
            ),
        )
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on(
            "request",
            lambda request: (
                request.url.removeprefix("blob:").startswith((root, "data:")) or faults.append(request.url)
            ),
        )
        page.goto("/")
        yield page
        assert faults == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    for name in ("demos", "configs", "views"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(".mediator"))
    with running(
        [sys.executable, folder / "demos/run.py", "moons", "--serve", "--port", 0],
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process.stdout.readline().split()[4]
        process.terminate()
        process.wait()


@pytest.fixture
def page(browser, demo):
    with visiting(browser, demo) as opened:
        yield opened


def run(page, text):
    page.get_by_role("textbox", name="Query").fill(text)
    page.keyboard.press("Control+Enter")


def test_rql_has_a_switch(page):
    page.get_by_label("RQL").check()
    run(page, "count(select M from sky:IcyMoon{M})")
    expect(page.get_by_role("columnheader")).to_contain_text("_1")


def test_query(page):
    editor = page.get_by_role("textbox", name="Query")
    expect(editor).to_contain_text("Which spacecraft")
    expect(page.locator(".tok-keyword").first).to_have_text("SELECT")
    editor.fill("SELECT ?m { ?m a ")
    page.keyboard.type("sky:Icy")
    page.get_by_role("option", name="sky:IcyMoon").click()
    page.keyboard.type("; sky:vis")
    expect(page.get_by_role("option", name="sky:visited")).to_be_visible()
    run(page, "SELECT ?m {\n ?m a ski:Moon }")
    expect(page.locator(".cm-lintRange-error")).to_have_text("ski:Moon")
    expect(page.get_by_role("alert")).to_contain_text("did you mean 'sky'?")
    run(page, "ASK { sky:Io a sky:Moon }")
    expect(page.locator("#output")).to_have_text("true")
    page.get_by_role("button", name="Copy link").click()
    link = page.url
    page.get_by_label("History").select_option(index=2)
    expect(editor).to_contain_text("ski:Moon")
    page.get_by_label("Examples").select_option(index=1)
    expect(editor).to_contain_text("Which spacecraft")
    page.evaluate("localStorage.clear()")
    page.goto("about:blank")
    page.goto(link)
    expect(editor).to_have_text("ASK { sky:Io a sky:Moon }")


def test_results_resources_and_proofs(page):
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_role("status")).to_contain_text("6 rows")
    for first in ("1977", "2011"):
        page.get_by_role("button", name="launched").click()
        expect(page.locator("tr[aria-rowindex='2']")).to_contain_text(first)
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert download.value.path().read_text().startswith("moon,spacecraft,launched\nEnceladus,Cassini,1997")
    run(page, "CONSTRUCT WHERE { ?craft sky:visited sky:Titan }")
    expect(page.get_by_role("img", name="The graph")).to_contain_text("m:huygens")
    page.get_by_role("button", name="sky:Titan").first.press("Enter")
    page.get_by_role("row").filter(has_text="sky:Moon").get_by_role("button", name="why").click()
    expect(page.get_by_role("dialog")).to_contain_text("sky:IcyMoonrdfs:subClassOfsky:Moonstated")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="m:huygens").click()
    expect(page.get_by_role("dialog").locator(".chip")).to_have_text(["visits"])


def test_a_resource_shows_its_other_names(browser, tmp_path):
    file = saved(tmp_path / "links.nq", ":a owl:sameAs :b . :c owl:sameAs :b; :age 3 .")
    with (
        mediator_server("-s", file, "--identity", "canonical") as server,
        visiting(browser, server.root) as page,
    ):
        run(page, f"SELECT ?x {{ ?x <{EX}age> 3 }}")
        page.get_by_title(f"{EX}a").click()
        rows = page.get_by_role("region", name="Other names").get_by_role("row")
        expect(rows).to_have_count(2)
        expect(rows.filter(has=page.get_by_title(f"{EX}c"))).to_contain_text("source files")


def test_a_hundred_thousand_rows(page):
    digits = " ".join(f"VALUES ?{name} {{ 0 1 2 3 4 5 6 7 8 9 }}" for name in "abcde")
    run(page, f"SELECT * {{ {digits} }}")
    expect(page.get_by_role("status")).to_contain_text("100,000 rows")
    page.get_by_role("button", name="c", exact=True).click()
    page.locator(".rows").press("End")
    expect(page.locator("tr[aria-rowindex='100001'] td").nth(2)).to_have_text("9")
    assert page.locator("tr").count() < 100


def test_plan(page):
    page.get_by_role("button", name="Plan").click()
    expect(page.locator(".path", has_text="lucene:keyword").locator(".chip")).to_have_text(["text"])
    expect(page.locator(".tree > li > div")).to_contain_text("6 rows")
    assert (
        len(
            {
                page.locator(".chip", has_text=name).first.evaluate(
                    "e => getComputedStyle(e).backgroundColor"
                )
                for name in ("text", "worlds", "missions")
            }
        )
        == 3
    )
    page.locator(".request").last.click()
    expect(page.get_by_role("dialog")).to_contain_text("SELECT")


def test_sources(page):
    page.get_by_role("button", name="Sources").click()
    expect(page.get_by_role("img").locator("text")).to_have_text(
        ["worlds", "missions", "text", "visits", "federation"]
    )
    expect(page.get_by_role("article").first).to_contain_text("healthoklatency")
    expect(page.get_by_role("article").first).to_contain_text("inferred triples")


def test_search_at_phone_width_in_the_dark(browser, demo):
    with visiting(browser, demo, viewport={"width": 360, "height": 700}, color_scheme="dark") as page:
        for part in ("Run", "Plan", "Sources", "Search"):
            page.get_by_role("button", name=part).first.click()
            page.wait_for_load_state("networkidle")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.keyboard.type("oceans\n")
        expect(page.locator("mark")).to_have_text(["ocean"] * 4)
        page.get_by_role("checkbox", name="sky:Jupiter").click()
        expect(page.get_by_role("status")).to_have_text("2 hits")


def test_a_token_hostile_data_a_partial_answer_and_cancelling(browser, tmp_path):
    saved(
        tmp_path / "a.nt",
        '<javascript:alert(1)> :says "<img src=//x.example onerror=alert(1)> <B>boo</B><script>alert(1)</script>" .',
    )
    with socket.create_server(("127.0.0.1", 0)) as stalled:
        slow = f"http://127.0.0.1:{stalled.getsockname()[1]}/"
        (tmp_path / "f.toml").write_text(f"""server = {{ read_token = "sesame", allow_service = ["{slow}"] }}
            sources.data = {{ type = "memory", files = ["a.nt"] }}
            sources.text = {{ type = "keyword", index = "i", over = ["data"] }}
            sources.down = {{ type = "sparql", url = "http://127.0.0.1:{free_port()}/", visible = false }}
            views.far = {{ over = ["down"], query = "CONSTRUCT WHERE {{ ?s <{EX}far> ?o }}" }}""")
        with mediator_server("-c", tmp_path / "f.toml") as server, visiting(browser, server.root) as page:
            page.get_by_label("This server needs a token").fill("sesame")
            page.keyboard.press("Enter")
            page.get_by_label("Allow a partial answer").check()
            run(page, "CONSTRUCT WHERE { ?s ?p ?o }")
            expect(page.get_by_role("alert")).to_contain_text(
                "PARTIAL ANSWER. Rows may be missing or wrong.\nWithout down"
            )
            page.get_by_role("button", name="javascript:alert(1)").click()
            expect(page.get_by_role("dialog")).to_contain_text("<img src=//x.example")
            assert page.locator("a, img, main script").count() == 0
            page.keyboard.press("Escape")
            page.goto("/#" + urlencode({"query": f"SELECT * {{ SERVICE <{slow}> {{ ?s ?p ?o }} }}"}))
            expect(page.get_by_role("textbox", name="Query")).to_contain_text("SERVICE")
            page.get_by_role("button", name="Run").click()
            page.get_by_role("button", name="Cancel").click()
            expect(page.get_by_role("status")).to_have_text("Cancelled.")
            page.get_by_role("button", name="Sources").click()
            expect(page.locator("article", has_text="cannot reach")).to_contain_text("down")


def test_notes_incoming_links_and_credit(page):
    run(page, "SELECT * { ?m sky:orbts ?p }")
    expect(page.get_by_role("note")).to_contain_text("did you mean sky:orbits?")
    run(page, "SELECT ?p { sky:Titan sky:orbits ?p }")
    page.get_by_role("button", name="sky:Saturn").click()
    links = page.get_by_role("region", name="Links to it")
    expect(links.first).to_contain_text("sky:Enceladussky:orbits")
    expect(links.last).to_contain_text("m:cassinisky:visited")
    page.keyboard.press("Escape")
    page.get_by_role("textbox", name="Query").fill("SELECT * { ?craft sky:visited sky:Titan }")
    page.get_by_role("button", name="Plan").click()
    expect(page.locator("details.path", has_text="sky:visited").locator("summary .chip")).to_have_text(
        ["visits"]
    )


def test_an_update(browser, tmp_path):
    (tmp_path / "f.toml").write_text('sources.notes = { type = "memory", writable = true }')
    with mediator_server("-c", tmp_path / "f.toml") as server, visiting(browser, server.root) as page:
        run(page, "# a first triple\nINSERT DATA { <urn:a> <urn:b> 'noted' }")
        expect(page.get_by_role("status")).to_have_text("Added 1 triple to notes, and removed 0.")
        run(page, "SELECT ?o { ?s ?p ?o }")
        expect(page.get_by_role("cell", name="noted")).to_be_visible()


def test_the_live_switch(browser, tmp_path):
    (tmp_path / "f.toml").write_text('sources.notes = { type = "memory", writable = true }')
    with mediator_server("-c", tmp_path / "f.toml") as server, visiting(browser, server.root) as page:
        page.get_by_role("textbox", name="Query").fill("SELECT ?o { ?s ?p ?o }")
        page.get_by_role("switch", name="Live").check()
        expect(page.get_by_role("status")).to_have_text("Live: 0 rows")
        for update, cells in (
            ("INSERT DATA { <urn:a> <urn:b> 'one' . <urn:c> <urn:b> 'one' }", ["one", "one"]),
            ("DELETE DATA { <urn:a> <urn:b> 'one' }; INSERT DATA { <urn:a> <urn:b> 'two' }", ["one", "two"]),
        ):
            page.request.post("/repositories/notes/statements", form={"update": update})
            expect(page.get_by_role("cell")).to_have_text(cells)
        page.get_by_role("switch", name="Live").uncheck()
        expect(page.get_by_role("status")).to_have_text("Cancelled.")
        expect(page.get_by_role("cell")).to_have_count(2)


def test_a_continuous_query_goes_live_by_itself(browser, tmp_path):
    (tmp_path / "f.toml").write_text('streams.s = { type = "http", clock = "event" }')
    with mediator_server("-c", tmp_path / "f.toml") as server, visiting(browser, server.root) as page:
        with page.expect_response("**/subscribe"):
            run(page, "SELECT ?o FROM STREAM <stream:s> [TRIPLES 1] { ?s ?p ?o }")
        for second in (1, 2):
            turtle = {"Content-Type": "text/turtle"}
            page.request.post(
                f"/streams/s?time={second}", data=f"<urn:a> <urn:b> 'at {second}' .", headers=turtle
            )
            expect(page.get_by_role("status")).to_have_text(f"Live: 1 row at 1970-01-01T00:00:0{second}Z")
            expect(page.get_by_role("cell")).to_have_text([f"at {second}"])
