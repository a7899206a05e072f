"""A join of more than a million rows: its memory, and what LIMIT 10 over it fetches."""

from benchmarks import federation
from benchmarks.harness import duration, isolated, publish, table
from tests.support.lubm import UB

QUERY = (
    "SELECT * { ?member ub:memberOf ?department . ?professor ub:worksFor ?department; "
    "a ub:AssociateProfessor }"
)


def answer(urls, text):
    from mediator import Mediator

    with Mediator(urls, prefixes={"ub": UB}) as mediator:
        result = mediator.query(text)
        assert sum(chunk.count(b"\n") for chunk in result._chunks("tsv")) == len(result) + 1
        return result.statistics


def rows():
    for split in ("by-university", "at-random"):
        with federation.serving(federation.lubm_files(split)) as started:
            urls = {f"u{i}": each.url for i, each in enumerate(started)}
            (whole, peak), (first, _) = (isolated(answer, urls, QUERY + end) for end in ("", " LIMIT 10"))
        fetched = f"{first.fetched_rows:,} ({first.fetched_rows / whole.fetched_rows:.2%} of those for all)"
        yield split, f"{whole.rows:,}", duration(whole.seconds), f"{peak:.0f}", fetched


if __name__ == "__main__":
    publish(
        "large join",
        table(("Split", "Rows", "Time", "Peak MB", "Rows fetched with `LIMIT 10`"), rows()),
    )
