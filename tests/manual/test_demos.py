import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.outside import ROOT


@pytest.fixture
def demo(tmp_path):
    for name in ("demos", "configs", "views"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns(".mediator"))

    def run(name):
        """For each question its rows and its number of requests; and the plan of the last."""
        output = subprocess.check_output(
            [sys.executable, tmp_path / "demos/run.py", name], text=True, env=os.environ | {"COLUMNS": "200"}
        )
        assert "note:" not in output
        answers = re.findall(
            r"─ *\n(.*?)\n(?:The last report: )?\d+ rows? in [^\n]*; (\d+) request",
            output.partition("The plan:")[0],
            re.DOTALL,
        )
        tables = [
            [re.split(r"  +", line.strip()) for line in table.split("\n") if line.strip()]
            for table, _ in answers
        ]
        return tables, [int(requests) for _, requests in answers], output.partition("The plan:")[2]

    return run


def test_moons(demo):
    (rows,), _, plan = demo("moons")
    assert [" ".join(row) for row in rows] == [
        *("Enceladus Cassini 1997", "Europa Voyager 2 1977", "Europa Galileo 1989", "Europa Juno 2011"),
        *("Ganymede Galileo 1989", "Ganymede Juno 2011"),
    ]
    assert all(f"fetch from {name}" in plan for name in ("worlds", "missions", "text"))


def test_search(demo):
    (rows,), _, _ = demo("search")
    assert [row[:2] for row in rows] == [["Alon Halevy", "2001"], ["Gio Wiederhold", "1992"]]
    assert "<B>query</B> when <B>sources</B> are described as <B>views</B>" in rows[0][2]


def test_thesaurus(demo):
    (concepts, documents, related), requests, _ = demo("thesaurus")
    assert [row[0] for row in concepts] == ["data integration", "data models", "database views"]
    assert [row[0] for row in documents] == ["data integration", "mediators", "mediators", "schema mappings"]
    assert related == [["query optimisation"], ["wrappers"]]
    assert (requests[0], requests[2]) == (1, 0)


def test_portal_and_a_fourth_source(demo, tmp_path):
    three = [["Garlic", "Access"], ["Garlic", "Optimizing"], ["TSIMMIS", "Mediators"]]
    assert [[project, title.split()[0]] for project, title in demo("portal")[0][0]] == three
    config = tmp_path / "configs/portal.toml"
    config.write_text(
        re.sub(r"#(?=\S)", "", config.read_text().replace("research#", "research%")).replace(
            "research%", "research#"
        )
    )
    assert [[project, title.split()[0]] for project, title in demo("portal")[0][0]] == [
        *three,
        ["Tukwila", "Answering"],
    ]


def test_links(demo):
    (rows,), _, plan = demo("links")
    assert [row[:2] for row in rows[-3:]] == [
        ["Frankenstein", "A 12"],
        ["Persuasion", "B 4"],
        ["Middlemarch", "C 9"],
    ]
    assert "the names of ?book" in plan


def test_sales(demo):
    (rows,), _, plan = demo("sales")
    assert rows == [["France", "16"], ["United Kingdom", "12"], ["Netherlands", "11.515"]]
    assert all(f"fetch from {name}" in plan for name in ("team", "orders", "towns")) and "GROUP BY t0" in plan


def test_trains(demo):
    (rows,), _, _ = demo("trains")
    assert [" ".join(row) for row in rows] == [
        *("08:05 Coast 1", "08:10 Coast 2", "08:15 Coast 2", "08:15 Valley 1", "08:20 Valley 1")
    ]
