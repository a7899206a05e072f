"""Reading the W3C's test manifests and expected results."""

from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph as ox
import pytest

from tests.support.rows import read_file, spelling

_RESULTS = {
    ".srx": ox.QueryResultsFormat.XML,
    ".srj": ox.QueryResultsFormat.JSON,
    ".tsv": ox.QueryResultsFormat.TSV,
}


def local_name(term):
    return term[:-1].replace("#", "/").rpartition("/")[2]


class Node:
    """A node of a file's graph. `node.all("name")` follows the predicates with that local name."""

    def __init__(self, term, graph):
        self.term, self._graph = term, graph

    @staticmethod
    def in_file(path):
        graph = {}
        for subject, predicate, value, _ in read_file(path):
            graph.setdefault(subject, {}).setdefault(local_name(predicate), []).append(value)
        return [Node(subject, graph) for subject in graph]

    def all(self, name):
        return [Node(each, self._graph) for each in self._graph.get(self.term, {}).get(name, [])]

    def one(self, name):
        return next(iter(self.all(name)), None)

    def members(self, name):
        """Of the lists that it has under this name; a value that is no list is its own member."""
        for cell in self.all(name):
            while cell.one("first"):
                yield cell.one("first")
                cell = cell.one("rest")
            if local_name(cell.term) != "nil":
                yield cell

    @property
    def kind(self):
        return local_name(self.one("type").term) if self.one("type") else None

    @property
    def text(self):
        return self.term[1 : self.term.rindex('"')] if self.term[0] == '"' else self.term[1:-1]

    @property
    def path(self):
        return Path(url2pathname(urlsplit(self.text).path))


def entries(manifest):
    for node in Node.in_file(manifest):
        for included in node.members("include"):
            if (
                "rdf11/rdf-" not in included.text
            ):  # the suites of RDF 1.2 name those of 1.1, which lie elsewhere
                yield from entries(included.path)
        for entry in node.members("entries"):
            entry.name = f"{manifest.parent.name}/{local_name(entry.term)}"
            yield entry


def select(manifests, is_wanted, exceptions):
    """For `cases`. An exception must fail, so that the list cannot outlive its reasons."""

    def read(folder):
        for entry in (each for name in manifests for each in entries(folder / name)):
            if is_wanted(entry):
                marks = (
                    [pytest.mark.xfail(reason=exceptions[entry.name], strict=True)]
                    if entry.name in exceptions
                    else []
                )
                yield pytest.param(entry, id=entry.name, marks=marks)

    return read


def solutions(data, format):
    """A truth value, or the variables and the rows."""
    found = ox.parse_query_results(data, format)
    if isinstance(found, ox.QueryBoolean):
        return bool(found)
    names = [each.value for each in found.variables]
    return names, [tuple(spelling(row[name]) for name in names) for row in found]


def expected_solutions(path):
    if path.suffix in _RESULTS:
        return solutions(path.read_bytes(), _RESULTS[path.suffix])
    table = next(node for node in Node.in_file(path) if node.kind == "ResultSet")
    if table.one("boolean"):
        return table.one("boolean").text == "true"
    names = [each.text for each in table.all("resultVariable")]
    rows = sorted(
        table.all("solution"), key=lambda row: int(row.one("index").text) if row.one("index") else 0
    )
    cells = (
        {each.one("variable").text: each.one("value").term for each in row.all("binding")} for row in rows
    )
    return names, [tuple(map(row.get, names)) for row in cells]
