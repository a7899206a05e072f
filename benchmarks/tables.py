"""A million rows in SQLite, PostgreSQL, CSV and Parquet: mediator beside the same question written by hand."""

import sqlite3
from contextlib import closing
from decimal import Decimal

import numpy as np
import polars as pl
import psycopg

from benchmarks.harness import cached, duration, publish, table, timed
from mediator import Mediator
from tests.support.servers import postgresql

ROWS, RUNS = 1_000_000, 7
SCHEMA = "CREATE TABLE sale (id INTEGER PRIMARY KEY, town TEXT, units INTEGER, price NUMERIC(8, 2), day DATE)"
QUESTIONS = {
    "filter": (
        "SELECT ?id ?town { ?r sale:id ?id; sale:town ?town; sale:price ?p; sale:units ?u FILTER(?p * ?u > 19990) }",
        "SELECT id, town FROM sale WHERE price * units > 19990",
        lambda rows: rows.filter(pl.col("price") * pl.col("units") > 19990).select("id", "town"),
    ),
    "grouped sum": (
        "SELECT ?town (SUM(?p) AS ?sum) { ?r sale:town ?town; sale:price ?p } GROUP BY ?town",
        "SELECT town, SUM(price) FROM sale GROUP BY town",
        lambda rows: rows.group_by("town").agg(pl.col("price").sum()),
    ),
    "top three": (
        "SELECT ?id ?p { ?r sale:id ?id; sale:price ?p } ORDER BY DESC(?p) ?id LIMIT 3",
        "SELECT id, price FROM sale ORDER BY price DESC, id LIMIT 3",
        lambda rows: rows.sort(["price", "id"], descending=[True, False]).head(3).select("id", "price"),
    ),
}


def make(folder):
    random = np.random.default_rng(0)
    rows = pl.DataFrame(
        {
            "id": np.arange(ROWS),
            "town": "town " + pl.Series(random.integers(0, 50, ROWS)).cast(pl.String),
            "units": random.integers(1, 21, ROWS),
            "price": pl.Series(random.integers(1, 100_000, ROWS)).cast(pl.Decimal(38, 2)) * Decimal("0.01"),
            "day": pl.Series(random.integers(18_000, 20_000, ROWS)).cast(pl.Date),
        }
    )
    folder.mkdir(exist_ok=True)
    rows.write_csv(folder / "sale.csv")
    rows.write_parquet(folder / "sale.parquet")
    (folder / "sale.db").unlink(missing_ok=True)
    with closing(sqlite3.connect(folder / "sale.db")) as database, database:
        database.execute(SCHEMA)
        database.executemany("INSERT INTO sale VALUES (?, ?, ?, ?, ?)", rows.cast(pl.String).iter_rows())


def by_value(rows):
    return sorted(
        tuple(str(each) if str(each)[0] == "t" else round(float(each), 2) for each in row) for row in rows
    )


def compared(name, source, by_hand, allowance):
    """The two take turns, so that both meet the same load."""
    with Mediator({"it": source}) as federation:
        for question, (text, sql, polars) in QUESTIONS.items():
            first, result = timed(federation.query, text)
            assert by_value(result) == by_value(by_hand(sql, polars)), question
            times = [(timed(federation.query, text)[0], timed(by_hand, sql, polars)[0]) for _ in range(RUNS)]
            ours, theirs = map(min, zip(*times, strict=True))
            verdict = "yes" if ours <= 1.5 * theirs + allowance else "no"
            yield [name, question, *map(duration, (first, ours, theirs)), f"{ours / theirs:.2f}", verdict]


def main():
    folder, lines = cached("tables", make), []
    with closing(sqlite3.connect(folder / "sale.db")) as database:
        lines += compared("SQLite", folder / "sale.db", lambda sql, _: database.execute(sql).fetchall(), 0)
    with postgresql() as url, psycopg.connect(url.replace("+psycopg", ""), autocommit=True) as server:
        server.execute(SCHEMA)
        with server.cursor().copy("COPY sale FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write((folder / "sale.csv").read_bytes())
        server.execute("VACUUM ANALYZE sale")
        lines += compared("PostgreSQL", url, lambda sql, _: server.execute(sql).fetchall(), 0)
    for name, scan in (("CSV", pl.scan_csv), ("Parquet", pl.scan_parquet)):
        file = folder / f"sale.{name.lower()}"
        lines += compared(
            name, file, lambda _, polars, scan=scan, file=file: polars(scan(file)).collect().rows(), 0.01
        )
    headings = ["Source", "Question", "First time", "Warm", "By hand", "Ratio", "Within the aim"]
    publish("tables", table(headings, lines))


if __name__ == "__main__":
    main()
