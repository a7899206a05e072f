"""Files as people save them give the same triples as a clean one, or an error that names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile
from random import Random

import pyoxigraph as ox
import pytest

from mediator import DataError, Mediator, SourceError
from mediator.formats.reading import Reader
from tests.support.rows import assert_same, nquads, rows_of, spelled, trig

QUADS = trig(
    r':a :p "é\n\"😀"@en-GB, "08"^^xsd:int, "x"^^xsd:integer, "a <b>", [ :q <http://example.org/ü> ] .'
)
FORMATS = ["ttl", "nt", "nq", "trig", "rdf", "jsonld"]


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inside", data)
    return buffer.getvalue()


def utf16(data):
    return data.decode().replace('encoding="UTF-8"', 'encoding="UTF-16"').encode("utf-16")


FORMS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    utf16,
    lambda data: b"\xef\xbb\xbf" + data,
]


def loaded(path, **settings):
    with Mediator({"data": {"type": "memory", "files": [str(path)], **settings}}) as federation:
        return rows_of(federation.query("SELECT ?s ?p ?o { ?s ?p ?o }"))


@pytest.mark.parametrize("extension", FORMATS)
def test_every_format_in_every_form(extension, tmp_path):
    clean = ox.serialize(
        ox.parse(nquads(QUADS), ox.RdfFormat.N_QUADS), format=ox.RdfFormat.from_extension(extension)
    )
    variants = [(extension, form(clean)) for form in FORMS] + [
        (name, clean) for name in (extension.upper(), "txt", *FORMATS)
    ]
    variants += [(extension, clean.replace(b"\n", b"\r\n"))] * (extension != "rdf")
    for name, data in variants:
        (tmp_path / f"data.{name}").write_bytes(data)
        assert_same(loaded(tmp_path / f"data.{name}"), [quad[:3] for quad in QUADS], name)


def test_rdf_xml_in_a_legacy_encoding_with_entities(tmp_path):
    text = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE r [<!ENTITY ex "http://example.org/">]>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:ex="&ex;">
        <rdf:Description rdf:about="&ex;a" ex:p="é"/></rdf:RDF>"""
    (tmp_path / "old.owl").write_text(text, "latin-1")
    assert loaded(tmp_path / "old.owl") == [trig(':a :p "é" .')[0][:3]]


def test_relative_iris_in_n_triples(tmp_path):
    (tmp_path / "a.nt").write_text("<> <urn:p> <#b> .\n")
    assert loaded(tmp_path / "a.nt") == [
        (f"<{tmp_path.as_uri()}/a.nt>", "<urn:p>", f"<{tmp_path.as_uri()}/a.nt#b>")
    ]


def test_blank_nodes_belong_to_their_file(tmp_path):
    for name in ("a.nt", "b.nt"):
        (tmp_path / name).write_text("_:x <urn:p> _:x .\n")
    assert_same(loaded(tmp_path), [("_:a", "<urn:p>", "_:a"), ("_:b", "<urn:p>", "_:b")])


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.nt", b"<urn:a> <urn:p> <urn:b> .\n<urn:a> <urn:p> .\n", "a.nt, line 2"),
        ("a.ttl", b"<urn:a> <urn:p> 1 .\n\n:a :b :c .", "a.ttl, line 3"),
        ("a.nt", '<urn:a> <urn:p> "é" .'.encode("latin-1"), "a.nt, line 1: byte 0xE9 is not valid UTF-8"),
        ("a.rdf", b"<!DOCTYPE html><html>Not found</html>", "an HTML page"),
        (
            "a.nt.gz",
            gzip.compress(b"<urn:a> <urn:p> <urn:b> .\n" * 99, mtime=0)[:-12],
            "a.nt.gz: cannot be read",
        ),
    ],
)
def test_a_broken_file_is_named(name, data, words, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(SourceError, match=words):
        loaded(tmp_path / name)


def test_broken_lines_can_be_skipped(tmp_path, caplog):
    (tmp_path / "a.nt").write_bytes(
        b'<urn:a> <urn:p> "1" .\n<urn:a> <urn:p> .\n\xff\n<urn:a> <urn:p> "2" .\n'
    )
    assert len(loaded(tmp_path / "a.nt", on_error="skip")) == 2
    assert "skipped 2 broken lines" in caplog.text
    assert "a.nt, line 2" in caplog.text


def test_rdf_that_a_folder_or_an_archive_leaves_out_is_reported(tmp_path, caplog):
    line = b'# a dump\n<urn:a> <urn:p> "1" .\n'
    files = {"a.nt": line, "dump": line, "dump2.gz": gzip.compress(line), "notes.txt": b"# Notes\n<b> <i>"}
    (tmp_path / "data").mkdir()
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for name, data in files.items():
            (tmp_path / "data" / name).write_bytes(data)
            archive.writestr(name, data)
    assert len(loaded(tmp_path / "data")) == len(loaded(tmp_path / "data.zip")) == 1
    assert [each.split()[0].removeprefix(f"{tmp_path}/") for each in caplog.messages] == [
        "data/dump",
        "data/dump2.gz",
        "data.zip/dump",
    ]


def test_a_database_is_told_from_rdf(tmp_path):
    (tmp_path / "a.db").write_bytes(b"SQLite format 3\0\x10\x9c")
    with pytest.raises(SourceError, match="this is a SQLite database"):
        loaded(tmp_path / "a.db")


def test_a_refresh_reads_changed_files(tmp_path):
    file, text = tmp_path / "a.ttl", "SELECT ?o { ?s ?p ?o }"
    file.write_text("<urn:a> <urn:p> 1 .")
    with Mediator({"a": file}) as federation:
        assert len(federation.query(text)) == 1
        file.write_text("<urn:a> <urn:p> 1, 2 .")
        federation.refresh()
        assert len(federation.query(text)) == 2
        file.write_text("<urn:a> <urn:p> 1, 2,")
        with pytest.raises(SourceError, match="line 1"):
            federation.refresh()
        with pytest.raises(SourceError, match="line 1"):
            federation.query(text)


def test_an_empty_file_is_reported(tmp_path, caplog):
    (tmp_path / "a.ttl").touch()
    assert len(loaded(tmp_path / "a.ttl")) == 0
    assert "a.ttl is empty" in caplog.text


def test_the_quick_path_for_lines_agrees_with_the_parser():
    random = Random(0)
    clean = (
        nquads(QUADS)
        + '_:b <urn:p> "s"^^<http://www.w3.org/2001/XMLSchema#string> <http://a.example:80/g?q#f> .\n<urn:a> <urn:p> "t"@en .\n'
    )
    for _ in range(400):
        place = random.randrange(len(clean))
        text = (
            clean[:place]
            + random.choice([*'<>"\\ .#:%@_/\t\r\n\0A{', "", "\\u0041"])
            + clean[place + random.randint(0, 1) :]
        ).encode()
        try:
            expected = spelled(ox.parse(text, ox.RdfFormat.N_QUADS))
        except SyntaxError:
            with pytest.raises(DataError):
                Reader().read(io.BytesIO(text), "a.nq")
        else:
            assert_same(Reader().read(io.BytesIO(text), "a.nq").rows(), expected, text)
