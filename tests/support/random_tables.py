"""Random tables, the same in each kind of source, and random queries that ask what SQL is easily wrong about."""

import csv
import datetime
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from tests.support.rows import EX

PREFIXES = f"PREFIX : <{EX}> PREFIX i: <{EX}item#> PREFIX k: <{EX}kind#> PREFIX n: <{EX}note#> "
PREFIXES += "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
KEYS = {"item": ["id"], "kind": ["code"]}
COLUMNS = {
    "kind": {"code": "TEXT PRIMARY KEY", "rank": "INTEGER"},
    "item": {
        **{"id": "INTEGER PRIMARY KEY", "n": "INTEGER", "big": "BIGINT", "price": "NUMERIC(8, 2)"},
        **{"weight": "DOUBLE PRECISION", "label": "TEXT COLLATE {collation}", "ok": "BOOLEAN"},
        **{"day": "DATE", "seen": "TIMESTAMP", "kind": "TEXT REFERENCES kind (code)"},
    },
    "note": {"about": "INTEGER", "body": "TEXT"},
}
WORDS = [
    "a",
    "A",
    "b",
    "B",
    "ab",
    "Ab",
    "a b",
    "é",
    "Z",
    "10",
    "9",
    "a%",
    "a_",
    "x'y",
    'q"',
    "\U0001f600",
    "\uff41",
]
_TEXT_TESTS = ["CONTAINS", "STRSTARTS", "STRENDS", "REGEX"]
CODES = ["a", "A", "b/c", "d e"]
DAYS = [datetime.date(*each) for each in ((1999, 12, 31), (2020, 2, 29), (2020, 3, 1), (2021, 1, 5))]
MOMENTS = [
    datetime.datetime(2020, 3, 1, *each) for each in ((0,), (9, 30), (9, 30, 0, 500_000), (23, 59, 59))
]


def random_tables(random, is_extreme):
    """With `is_extreme`, sums and products pass 64 bits."""

    def some(values):
        return None if random.random() < 0.2 else random.choice(values)

    big = [2**63 - 1, -(2**63), 2**62, 2**53 + 1, 7] if is_extreme else [2**31, -(2**31), 7, 0]
    prices = list(map(Decimal, ("0.10", "0.20", "0.30", "1.00", "-2.50", "19.99", "3.00")))
    weights = [0.25, 1.0, -1.5, 3.0, *([2.0**1000] * is_extreme)]
    choices = (range(-3, 8), big, prices, weights, WORDS, [True, False], DAYS, MOMENTS, CODES)
    first = (0, 1, 7, prices[0], 0.25, "a", True, DAYS[0], MOMENTS[1], "a")  # so that each column has a type
    return {
        "kind": [(code, random.randrange(3)) for code in CODES],
        "item": [first, *((i, *map(some, choices)) for i in range(1, random.randint(2, 14)))],
        "note": [(random.randrange(5), some(WORDS[:4])) for _ in range(6)] + [(1, "a")] * 2,
    }


def in_database(url, tables):
    is_sqlite, engine = url.startswith("sqlite"), sa.create_engine(url)

    def kept(value):
        return str(value) if isinstance(value, Decimal | datetime.date) and is_sqlite else value

    with engine.begin() as connection:
        for name in reversed(COLUMNS):
            connection.exec_driver_sql(f"DROP TABLE IF EXISTS {name}")
        if not is_sqlite:
            connection.exec_driver_sql(
                "CREATE COLLATION IF NOT EXISTS nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
            )
        for name, columns in COLUMNS.items():
            defined = ", ".join(f"{column} {kind}" for column, kind in columns.items())
            connection.exec_driver_sql(f"CREATE TABLE {name} ({defined.format(collation='nocase')})")
            marks = ", ".join(["?" if is_sqlite else "%s"] * len(columns))
            connection.exec_driver_sql(
                f"INSERT INTO {name} VALUES ({marks})", [tuple(map(kept, row)) for row in tables[name]]
            )
    engine.dispose()
    return {"type": "sql", "url": url, "base": EX, "tables": list(COLUMNS)}


def in_files(folder, extension, tables):
    for name, rows in tables.items():
        if extension == "parquet":
            frame = pl.DataFrame(rows, schema=list(COLUMNS[name]), orient="row")
            frame.write_parquet(folder / f"{name}.parquet")
        else:
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([COLUMNS[name], *rows])
    types = {"big": "integer", "weight": "double"} if extension == "csv" else {}
    return {"type": "table", "files": [f"{folder}/*.{extension}"], "base": EX, "keys": KEYS, "types": types}


class Queries:
    """With `is_mild`, none asks what SPARQL leaves to each engine."""

    def __init__(self, random, is_mild):
        self.random, self.pick, self.is_mild = random, random.choice, is_mild

    def number(self, names, depth=0):
        own = [f"?{each}" for each in names if each in ("id", "n", "big", "price", "weight", "rank", "about")]
        if depth > 1 or self.random.random() < 0.55:
            return self.pick(
                [*own, *own, self.pick(["0", "2", "3", "-1", "0.3", "1.00", "2.5", "1e0", "0.25e0"])]
            )
        left, right = self.number(names, depth + 1), self.number(names, depth + 1)
        if self.is_mild:  # whose products stay small, and whose quotients are exact
            return self.pick(
                [
                    f"({left} + {right})",
                    f"({left} - {right})",
                    f"({left} * 3)",
                    f"({left} / 2)",
                    f"ABS({left})",
                ]
            )
        return self.pick([*(f"({left} {each} {right})" for each in "+-**/"), f"ABS({left})", f"(-({left}))"])

    def text(self, names):
        own = [f"?{each}" for each in names if each in ("label", "kind", "body", "code")] or ['"a"']
        word = '"' + self.pick(WORDS).replace('"', '\\"') + '"'
        return self.pick([*own, *own, word, word, f"CONCAT({self.pick(own)}, 'b')", "STR(?id)", "STR(?s)"])

    def test(self, names, depth=0):
        sign, any_name = self.pick(["=", "!=", "<", "<=", ">", ">="]), f"?{self.pick(names)}"
        if depth < 2 and self.random.random() < 0.3:
            one, other = self.test(names, depth + 1), self.test(names, depth + 1)
            return self.pick([f"!({one})", f"({one} && {other})", f"({one} || {other})"])
        tests = [
            *[f"{self.number(names)} {sign} {self.number(names)}"] * 4,
            *[f"{self.text(names)} {sign} {self.text(names)}"] * 2,
            f"{self.pick(_TEXT_TESTS)}({self.text(names)}, {self.pick(['', 'a', '%', 'B'])!r})",
            f"STRLEN({self.text(names)}) {sign} 1",
            f"BOUND({any_name})",
            f"{self.number(names)} {self.pick(['IN', 'NOT IN'])} (1, 7, 0.1, 3.00, 3e0, 100)",
            f"{any_name} IN ('a', 'B', :x)" if not self.is_mild else f"isLiteral({any_name})",
            f"?s {self.pick(['IN', 'NOT IN'])} (<{EX}item/id=1>, <{EX}item/id=03>, <{EX}kind/code=a>)",
        ]
        if not self.is_mild:
            tests += [
                f"{any_name} {sign} ?{self.pick(names)}",
                f"sameTerm({any_name}, {self.pick(['1', '1.0', '0.1', 'true'])})",
                any_name,
            ]
        if "day" in names:
            tests += [
                f"?day {sign} '{self.pick(DAYS)}'^^xsd:date",
                f"{self.pick(['YEAR', 'MONTH', 'DAY'])}(?day) {sign} {self.pick([2020, 3, 29])}",
            ] * 2
        if "seen" in names:
            zone = self.pick(["", "", "Z"] if not self.is_mild else [""])
            tests += [f"?seen {sign} '{self.pick(MOMENTS).isoformat()}{zone}'^^xsd:dateTime"] * 3
        return self.pick([*tests, *["?ok", "?ok = false"] * ("ok" in names)])

    def pattern(self):
        columns = self.random.sample(list(COLUMNS["item"])[1:], self.random.randint(1, 4))
        names, required = ["id"], self.random.randint(0, len(columns))
        parts = ["?s i:id ?id ."]
        for i, column in enumerate(columns):
            names.append(column)
            inner = f"FILTER({self.test(names)})" if i >= required and self.random.random() < 0.3 else ""
            parts.append(
                f"?s i:{column} ?{column} ."
                if i < required
                else f"OPTIONAL {{ ?s i:{column} ?{column} {inner} }}"
            )
        more, added = self.pick(
            [
                *[("", [])] * 5,
                ("?s i:kind ?code . ?k k:code ?code; k:rank ?rank .", ["code", "rank"]),
                ("?s i:ref-kind ?k . ?k k:rank ?rank .", ["k", "rank"]),
                ("?s i:kind ?code . ?k k:code ?code . ?s i:n ?rank . ?k k:rank ?rank .", ["code", "rank"]),
                ("?note n:about ?id; n:body ?body .", ["body"]),
                ("?note n:about ?id OPTIONAL { ?note n:body ?body }", ["body"]),
                ("?s ?other [] .", ["other"]) if self.is_mild else ("?s ?other ?rank .", ["other", "rank"]),
                ("?s i:label ?body . ?other i:label ?body .", ["body", "other"]),
                ("{ ?s i:n ?rank } UNION { ?s i:big ?rank }", ["rank"]),
                ("{ SELECT ?id (COUNT(*) AS ?rank) { ?note n:about ?id } GROUP BY ?id }", ["rank"]),
                (
                    f"?s i:kind ?code BIND(IRI(CONCAT('{EX}kind/code=', ENCODE_FOR_URI(?code))) AS ?k) ?k k:rank ?rank .",
                    ["rank"],
                ),
            ]
        )
        names += added
        if more and self.random.random() < 0.5:
            inner = f"FILTER({self.test(names)})" if self.random.random() < 0.4 else ""
            more = f"OPTIONAL {{ {more} {inner} }}"
        parts.append(more)
        if self.random.random() < 0.25:
            parts.append(f"BIND({self.pick([self.number(names), self.text(names)])} AS ?made)")
            names.append("made")
        parts += [f"FILTER({self.test(names)})" for _ in range(self.pick([0, 1, 1, 2]))]
        return " ".join(parts), names

    def aggregate(self, names):
        number, name = self.number(names), f"?{self.pick(names)}"
        counts = ["COUNT(*)", f"COUNT({name})", f"COUNT(DISTINCT {name})", "COUNT(DISTINCT ?s)"]
        # The sum of such doubles depends on their order.
        is_inexact = not self.is_mild and ("weight" in number or "e0" in number)
        sums = [] if is_inexact else [f"SUM({number})", f"SUM({number})", f"AVG({number})"]
        return self.pick([*counts, *sums, f"MIN({name})", f"MAX({name})"])

    def query(self):
        """Its text, and whether its rows have one order."""
        body, names = self.pattern()
        shown = [f"?{each}" for each in self.random.sample(["s", *names], self.random.randint(1, 2))]
        head, tail = self.pick(["", "", "DISTINCT "]) + " ".join(shown), ""
        if self.random.random() < 0.4:
            keys = shown[: self.random.randint(0, 2)]
            head = f"{' '.join(keys)} ({self.aggregate(names)} AS ?x) ({self.aggregate(names)} AS ?y)"
            tail = f"GROUP BY {' '.join(keys)}" * bool(keys) + " HAVING(COUNT(*) > 1)" * (
                self.random.random() < 0.2
            )
            shown = ["?x", *keys, "?y"]
        if is_ordered := self.random.random() < 0.4:
            first = [f"?{self.pick(names)}"] if "DISTINCT" not in head and "AS" not in head else []
            tail += " ORDER BY " + " ".join(
                f"{self.pick(['ASC', 'DESC'])}({each})" for each in [*first, *shown]
            )
            tail += self.pick(["", " LIMIT 3", " LIMIT 2 OFFSET 1", " OFFSET 2"])
        return f"{PREFIXES}SELECT {head} {{ {body} }} {tail}", is_ordered


def r2rml():
    """Much as the Direct Mapping, but rows of `note` are known by their values, and `item` is mapped twice in part."""

    def triples_map(name, table, subject, columns, more=""):
        values = (
            f'[ rr:predicate <{EX}{table}#{each}>; rr:objectMap [ rr:column "{each}" ] ]' for each in columns
        )
        return f"""<#{name}> rr:logicalTable [ rr:tableName "{table}" ]; rr:subjectMap [ rr:template {subject} ];
            rr:predicateObjectMap {", ".join(values)} {more} ."""

    reference = f""", [ rr:predicate <{EX}item#ref-kind>; rr:objectMap
        [ rr:parentTriplesMap <#kind>; rr:joinCondition [ rr:child "kind"; rr:parent "code" ] ] ]"""
    maps = (
        triples_map("item", "item", f'"{EX}item/id={{id}}"', COLUMNS["item"], reference),
        triples_map("again", "item", f'"{EX}item/id={{n}}"', ["big"]),
        triples_map("kind", "kind", f'"{EX}kind/code={{code}}"', COLUMNS["kind"]),
        triples_map("note", "note", '"{about}{body}"; rr:termType rr:BlankNode', COLUMNS["note"]),
    )
    return "@prefix rr: <http://www.w3.org/ns/r2rml#> .\n" + "\n".join(maps)
