import pytest

from mediator import ConfigError, Mediator

STORE = '[sources.a]\ntype = "memory"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORE + "fles = []", "line 3: sources.a.fles: unknown key; did you mean 'files'?"),
        (STORE + "files = [“a.ttl”]", "line 3, column 10: “ is a typographic mark"),
        (STORE + "files =\u00a0[]", "line 3, column 8: an invisible no-break space"),
        (STORE + 'files = "a.ttl"', "line 3: sources.a.files: expected a list"),
        (
            STORE + 'reasoning = "owl"',
            "line 3: sources.a.reasoning: expected 'none', 'rdfs', 'owl-rl' or 'owl-dl'",
        ),
        (
            STORE + "[federation]\ntimout = 3",
            "line 4: federation.timout: unknown key; did you mean 'timeout'?",
        ),
        (STORE + '[views.v]\nqery = ""', "line 4: views.v.qery: unknown key; did you mean 'query'?"),
        (STORE + '[views.v]\nquery = "ASK {}"', "views.v.query: expected a CONSTRUCT query"),
        (
            STORE + '[views.v]\nquery = "CONSTRUCT {a} xe:p {b}"',
            "line 4: views.v.query: line 1, column 15: unknown prefix",
        ),
        (STORE + '[views.v]\nfile = "none.rq"', "none.rq: No such file"),
        (
            STORE + '[views.v]\nfile = "v.rq"\nover = ["aa"]',
            "line 5: views.v.over: there is no source or view 'aa'",
        ),
        (STORE + '[views.a]\nfile = "v.rq"', "views.a: a source has the same name"),
        (STORE + '[prefixes]\nex = "<urn:x>"', "prefixes.ex: '<urn:x>' is not an absolute IRI"),
        ('[source.a]\ntype = "memory"', "source: unknown key; did you mean 'sources'?"),
        (
            '[sources.a]\ntype = "sparkl"',
            "line 2: sources.a.type: unknown type 'sparkl'; did you mean 'sparql'?",
        ),
        ('[sources.a]\ntype = "sparql"', "line 1: sources.a.url: this key is required"),
        (
            '[sources.a]\ntype = "sparql"\nurl = "${NO_SUCH_NAME}"',
            "line 3: sources.a.url: the environment variable NO_SUCH_NAME is not set",
        ),
        (
            '[sources.a]\ntype = "keyword"\nindex = "i"\nover = ["a"]',
            "sources.a.over: it is derived from itself",
        ),
        ("[sources.a\n", "line 1"),
        ("", "there is no source"),
    ],
)
def test_an_error_names_the_file_and_the_key(text, message, tmp_path):
    (tmp_path / "my.toml").write_text(text)
    with pytest.raises(ConfigError) as caught:
        Mediator.open(tmp_path / "my.toml")
    assert str(caught.value).startswith(str(tmp_path / "my.toml"))
    assert message in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_and_read_the_environment(encoding, tmp_path, monkeypatch):
    monkeypatch.setenv("STEM", "dätä")
    (tmp_path / "dätä${x}.nt").write_text("<urn:a> <urn:b> <urn:c> .")
    (tmp_path / "my.toml").write_text(STORE + 'files = ["${STEM}$${x}.nt"]\n', encoding, newline="\r\n")
    with Mediator.open(tmp_path / "my.toml") as federation:
        assert federation.query("ASK { <urn:a> ?p ?o }")
