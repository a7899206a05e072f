"""Keyword search, on both engines."""

import json
from pathlib import Path

import pytest
import tantivy
from mediator.wrappers.keyword import analysis as words
from mediator.wrappers.keyword.engines import engine
from whoosh import analysis, fields, index, qparser

from mediator import QueryError, SourceError
from mediator.rdf.terms import RDFS, text_of
from tests.support import wordnet
from tests.support.commands import mediator
from tests.support.rows import EX, rows_of, short

DATA = """
:a :title "The quick brown fox"; :body "It jumps over <dogs> & logs."; :year 2001 .
:b :title "Brown bears", "Sleeping dogs"; :year 2002 .
:c :title "Häuser am Meer"@de; :body "Un café crème"@fr; :year 2003 .
:d :title "Fox, fox, fox"; :body "quick-witted"; :year 2004 .
[] :title "Nameless 東京"; :year 2005 .
"""


@pytest.fixture(params=["whoosh", "tantivy"])
def text(request, tmp_path):
    return {"type": "keyword", "index": str(tmp_path / "index"), "engine": request.param}


@pytest.fixture
def federation(text, federate):
    return federate({"docs": DATA}, sources={"docs": {"writable": True}, "text": text | {"over": ["docs"]}})


def hits(federation, search):
    return "".join(
        short(federation.query("SELECT ?d { ?d lucene:keyword ?text }", bindings={"text": search}))
    )


SEARCHES = {
    **{
        "fox": "ad",
        "FOX bear": "abd",
        "fox AND brown": "a",
        "fox && !brown": "d",
        "fox NOT brown": "d",
        "+brown -fox dog": "b",
    },
    **{
        "bear OR fox AND jump": "ab",
        "(bear OR fox) AND brown": "ab",
        "NOT fox": "_bc",
        "bear OR NOT brown": "_bcd",
    },
    **{
        '"brown fox"': "a",
        '"fox brown"': "",
        '"quick fox"~1': "a",
        '"bears sleeping"': "",
        "quick-witted": "d",
    },
    **{
        "title:quick": "a",
        "body:(quick OR log)": "ad",
        r"ex\:title:dog": "b",
        "br*": "ab",
        "jumping*": "a",
        "f?x": "ad",
        "*own": "ab",
        "zz*": "",
    },
    **{
        "brwon~1": "ab",
        "box~": "abd",
        "box~1 AND zz*": "",
        "jumping": "a",
        "haus": "c",
        "CAFE creme": "c",
        "東京": "_",
        "2003": "c",
    },
    **{"": "", "fox AND ,": "ad", r"fox\*": "ad"},
}


def test_syntax_stemming_and_folding(federation):
    assert {search: hits(federation, search) for search in SEARCHES} == SEARCHES


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ("(fox", "not closed"),
        ("fox AND", "it ends"),
        ('"fox', "expected a word"),
        ("titel:fox", "did you mean 'title'"),
    ],
)
def test_a_bad_search(search, words, federation):
    with pytest.raises(QueryError, match=words):
        hits(federation, search)


def test_lucenesail_vocabulary(federation):
    def ranked(search, end=""):
        text = f"SELECT ?d {{ ?d search:matches [ search:query '{search}'; search:score ?s ] {end} }} ORDER BY DESC(?s)"
        return [
            "".join(row[0][-2] for row in rows_of(federation.query(text + limit)))
            for limit in ("", " LIMIT 1")
        ]

    assert ranked("fox") == ["da", "d"]
    assert ranked("fox jumps^10") == ["ad", "a"]
    # The best hit falls to the join, so the limit must not reach the index.
    assert ranked("fox", "; :year 2001") == ["a", "a"]
    assert federation.explain(
        "SELECT ?d { ?d search:matches [ search:query 'a'; search:score ?s ] } ORDER BY DESC(?s) LIMIT 1"
    ).startswith("fetch")
    shown = "SELECT ?d ?p ?snippet {{ ?d search:matches [ search:query 'dog'; search:property {}; search:snippet ?snippet ] }}"
    assert short(federation.query(shown.format("?p"))) == [
        "a body It jumps over &lt;<B>dogs</B>&gt; &amp; logs.",
        "b title Sleeping <B>dogs</B>",
    ]
    assert short(federation.query(shown.format(":title"))) == ["b - Sleeping <B>dogs</B>"]
    assert short(
        federation.query("SELECT ?d { ?d search:matches [ search:query 'fox' ], [ search:query 'brown' ] }")
    ) == ["a"]


@pytest.mark.parametrize("reasoning", ["none", "rdfs"])
def test_a_search_may_state_its_class(reasoning, federate, tmp_path):
    text = {"type": "keyword", "index": str(tmp_path / "index"), "over": ["data"]}
    federation = federate(
        {"data": ':a :title "fox"; a :B . :B rdfs:subClassOf :C .'},
        sources={"text": text},
        reasoning=reasoning,
    )
    assert short(
        federation.query("SELECT ?d { ?d search:matches [ a search:LuceneQuery; search:query 'fox' ] }")
    ) == ["a"]


def test_a_filter_on_the_property_only_filters(federation):
    for search in ("quick AND jumps", "fox -jumps", "quick", "title:quick"):
        text = (
            "SELECT ?p ?d ?s "
            f"{{{{ ?d search:matches [ search:query '{search}'; search:property ?p; search:score ?s ] {{}} }}}}"
        )
        assert short(federation.query(text.format("FILTER(?p = :title)"))) == [
            row for row in short(federation.query(text.format(""))) if row.startswith("title")
        ]


def test_the_text_may_come_from_another_pattern(federation):
    assert short(federation.query("SELECT ?d { :b :title ?t . ?d lucene:keyword ?t }")) == [
        "a",
        "a",
        "b",
        "b",
    ]
    assert short(federation.query("SELECT ?y { ?d lucene:keyword 'nameless'; :year ?y }")) == ["2005"]
    for text in ("SELECT * { ?d lucene:keyword ?t }", "SELECT * { ?d search:matches [ search:query ?t ] }"):
        with pytest.raises(QueryError, match=r"source 'text' needs a value for \?t"):
            federation.query(text)
    with pytest.raises(QueryError, match="a search has no text"):
        federation.query("SELECT * { ?d search:matches [ search:score ?s ] }")


def test_a_selective_pattern_narrows_the_search(federation):
    plan = federation.explain("SELECT * { ?d lucene:keyword 'fox brown dog'; :year 2004 }", analyze=True)
    assert "fetch from text  [1 row, 1 binding" in plan


def test_it_follows_writes_and_indexes_only_what_changed(federation, text):
    assert hits(federation, "fox") == "ad"
    federation.update(
        "docs", "DELETE WHERE { :d ?p ?o }; INSERT DATA { :e :note 'Zorros'@es . :b :note 'a fox' }"
    )
    assert (hits(federation, "fox"), hits(federation, "note:zorro")) == ("ab", "e")
    with Path(text["index"], "manifest.json").open() as manifest:
        assert json.load(manifest)["changed"] == 3


def test_a_failed_update_leaves_no_wrong_index(text, federation, monkeypatch):
    writing = engine(text["engine"])
    write = writing.write

    def until_the_disk_is_full(entries):
        yield next(entries)
        raise OSError("full")

    assert hits(federation, "fox") == "ad"
    federation.update("docs", "INSERT DATA { :e :title 'fox' }")
    with monkeypatch.context() as broken, pytest.raises(SourceError, match="cannot be written"):
        broken.setattr(writing, "write", lambda to, old, new: write(to, old, until_the_disk_is_full(new)))
        hits(federation, "fox")
    assert hits(federation, "fox") == "ade"


def test_over_an_endpoint(text, federate):
    federation = federate(
        remote={"docs": DATA}, sources={"text": text | {"over": ["docs"], "predicates": ["ex:title"]}}
    )
    assert hits(federation, "quick") == "a"
    with pytest.raises(SourceError, match="skip_blank_nodes"):
        hits(federation, "nameless")


def test_files(text, tmp_path):
    (tmp_path / "docs").mkdir()
    for name, content in {
        "a b.txt": "Plain héron".encode("utf-16"),
        "b.md": b"# Herons\n\nThey *wade*.",
        "c.HTML": "<meta charset=latin-1><title>Birds</title><script>owl</script><p>H<b>é</b>ron</p><p>egret".encode(
            "latin-1"
        ),
        "d.jsonl": b'{"id": 7, "text": ["heron", "stork"]}\n\n{"id": "urn:x/8", "name": "owl"}\n',
    }.items():
        (tmp_path / "docs" / name).write_bytes(content)
    config = tmp_path / "f.toml"
    config.write_text(
        f'sources.text = {{ type = "keyword", index = "i", engine = "{text["engine"]}", documents = ["docs"], base = "{EX}" }}'
    )

    def found(search):
        return sorted(
            mediator("query", "-c", config, f"SELECT d FROM {{d}} lucene:keyword {{'{search}'}}")
            .out.replace(EX, "")
            .split()[1:]
        )

    assert found("heron") == ["<7>", "<docs/a%20b.txt>", "<docs/b.md>", "<docs/c.HTML>"]
    assert found("title:heron owl") == ["<docs/b.md>", "<urn:x/8>"]
    assert mediator("refresh", "-c", config).out == "text: 5 documents, of which 0 changed\n"
    (tmp_path / "docs/d.jsonl").write_text('{"id": 7}\n{"text": "x"}')
    assert "d.jsonl, line 2: expected an object with the key 'id'" in mediator("refresh", "-c", config).err
    (tmp_path / "docs/d.jsonl").write_text('{"id": 7}\n{"id": “8”}')
    assert "d.jsonl, line 2, column 8: “ is a typographic mark" in mediator("refresh", "-c", config).err


@pytest.mark.parametrize("name", ["manifest.json", "index-2024.csv"])
def test_the_users_files_are_left_alone(name, federation, tmp_path):
    mine = tmp_path / "index" / name
    mine.parent.mkdir()
    mine.write_text("{}")
    with pytest.raises(SourceError, match=f"holds other files, such as {name}"):
        hits(federation, "fox")
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "{}")
    mine.unlink()
    assert hits(federation, "fox") == "ad"
    (later := mine.with_name("index-notes.txt")).touch()
    federation.refresh()
    assert later.exists()


def test_someone_elses_index(tmp_path, federate):
    kept = index.create_in(
        tmp_path,
        fields.Schema(
            path=fields.ID(stored=True), body=fields.TEXT(analysis.StemmingAnalyzer(), stored=True)
        ),
    )
    with kept.writer() as writer:
        writer.add_document(path="a", body="Running the foxes")
    settings = {
        "type": "keyword",
        "index": str(tmp_path),
        "external": True,
        "id_field": "path",
        "base": EX,
        "fields": {"body": "ex:body"},
    }
    federation, files = federate(sources={"text": settings}), sorted(tmp_path.iterdir())
    assert short(
        federation.query(
            "SELECT * { ?d search:matches [ search:query 'the AND body:fox'; search:property ?p; search:snippet ?s ] }"
        )
    ) == ["a body Running the <B>foxes</B>"]
    assert sorted(tmp_path.iterdir()) == files
    with kept.writer() as writer:
        writer.add_document(path="b", body="A fox")
    assert hits(federation, "fox") == "ab"


@pytest.mark.usual_batches
def test_wordnet(text, federate):
    triples = [each for each in wordnet.triples() if each[1] != RDFS.label]
    glosses = {
        subject: words.tokens(text_of(value), "en")
        for subject, predicate, value in triples
        if predicate == RDFS.comment
    }
    federation = federate(
        {"nouns": triples}, sources={"nouns": {"reasoning": "rdfs"}, "text": text | {"over": ["nouns"]}}
    )
    assert len(glosses) == 82_115

    def found(search, more=""):
        return {
            row[0]
            for row in rows_of(federation.query(f"SELECT ?d {{ ?d lucene:keyword '{search}' {more} }}"))
        }

    assert found("of") == {each for each, tokens in glosses.items() if "of" in tokens}
    assert found("+tropical +fish -marine") == {
        each
        for each, tokens in glosses.items()
        if {"tropic", "fish"} <= set(tokens) and "marin" not in tokens
    }
    assert found('"body of water" OR strip') == directly(text, '"0:bodi 0:of 0:water" OR "0:strip"')
    animals, below = (
        {f"<{wordnet.WN}00015388>"},
        [(subject, value) for subject, predicate, value in triples if predicate == RDFS.subClassOf],
    )
    while more := {subject for subject, value in below if value in animals} - animals:
        animals |= more
    assert (
        set()
        < found("venomous", f"; rdfs:subClassOf <{wordnet.WN}00015388>")
        == found("venomous") & animals
        < found("venomous")
    )


def directly(text, search):
    """The hits of the engine's own parser and searcher on our index."""
    (folder,) = (str(each) for each in Path(text["index"]).glob("index-*") if each.is_dir())
    if text["engine"] == "whoosh":
        with index.open_dir(folder).searcher() as searcher:
            return {
                hit["id"]
                for hit in searcher.search(
                    qparser.QueryParser("text", searcher.schema).parse(search), limit=None
                )
            }
    opened = tantivy.Index.open(folder)
    return {
        opened.searcher().doc(place)["id"][0]
        for _, place in opened.searcher().search(opened.parse_query(search, ["text"]), 10**5).hits
    }
