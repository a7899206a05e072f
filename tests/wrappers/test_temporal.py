"""Actions, their indirect effects, and how long each holds."""

import datetime as dt
import random
import re
import tomllib
from pathlib import Path

import httpx
import pytest

from mediator import ConfigError, QueryError, SourceError, connect
from tests.support.clocks import ManualClock
from tests.support.commands import mediator
from tests.support.outside import ROOT
from tests.support.rows import saved, short
from tests.support.servers import mediator_server

PAGE = (ROOT / "docs/standing-queries.md").read_text()
CONFIG = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[-1]
STAFF = tomllib.loads(CONFIG)["sources"]["staff"]
EVENTS = {2: "GoodGrade", 4: "Misdemeanor", 6: "BadGrade", 8: "GoodGrade", 10: "Misdemeanor", 12: "Pardon"}
FROM_MONTH = {
    0: "Paid",
    2: "Bonus Good Paid",
    4: "Bonus Good Illegal Suspended",
    6: "Illegal Suspended",
    8: "Good Illegal Suspended",
    9: "Bonus Good Paid",
    10: "Bonus Good Illegal Suspended",
    12: "Bonus Good Suspended",
    15: "Bonus Good Paid",
}
CLASSES, SUSPENDED = "SELECT ?c { ex:e a ?c }", "ASK { ex:e a ex:Suspended }"


def month(number):
    return dt.datetime(2020 + number // 12, number % 12 + 1, 1, tzinfo=dt.UTC)


def event(action, time):
    text = month(time).isoformat() if isinstance(time, int) else time
    return f'[] a ex:{action}; ex:who ex:e; ex:at "{text}"^^xsd:dateTime .'


LOG = " ".join(event(action, time) for time, action in EVENTS.items())


def holding(federation, time):
    return " ".join(short(federation.query(CLASSES, as_of=time)))


@pytest.fixture
def staff(federate):
    return lambda log=LOG, views=None, **keys: federate(
        {"log": log}, sources={"log": {"writable": True}, "staff": STAFF | keys}, views=views
    )


@pytest.mark.parametrize("where", ["stores", "remote"])
def test_the_papers_table(federate, where):
    federation = federate(**{where: {"log": LOG}}, sources={"staff": STAFF})
    for number in range(18):
        expected = FROM_MONTH[max(each for each in FROM_MONTH if each <= number)]
        assert holding(federation, month(number)) == expected, number
        assert holding(federation, month(number + 1) - dt.timedelta(seconds=1)) == expected, number


@pytest.mark.parametrize("seed", range(3))
def test_events_that_come_in_any_order_give_the_same_history(staff, seed):
    federation, events = staff(event("Hired", 0)), list(EVENTS.items())
    random.Random(seed).shuffle(events)
    for time, action in [(1, "Misdemeanor"), *events]:
        federation.update("log", f"INSERT DATA {{ {event(action, time)} }}")
        holding(federation, month(20))
    federation.update("log", f'DELETE WHERE {{ ?x ex:at "{month(1).isoformat()}"^^xsd:dateTime }}')
    assert {each: holding(federation, month(each)) for each in FROM_MONTH} == FROM_MONTH


def test_and_ends_with_its_first_part_and_or_with_its_last(staff):
    actions = ["ex:Go => ex:Short for P1M", "ex:Go => ex:Long for P3M", "ex:Stop => not ex:Long"]
    rules = [
        "ex:And => ex:Then",
        "ex:Short and ex:Long => ex:And",
        "not (not ex:Short and not ex:Long) => ex:Or",
    ]
    log = event("Go", "2020-01-31T00:00:00+02:00") + event("Stop", "2020-02-01T00:00:00Z")
    federation = staff(log, actions=actions, rules=rules, true_by_default=[])
    times = ("2020-01-31", "2020-02-28T21:59:59Z", "2020-02-29T00:00:00+02:00", "2020-04-29T22:00:00Z")
    assert [holding(federation, each) for each in times] == [
        "And Long Or Short Then",
        "And Or Short Then",
        "Or",
        "",
    ]


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("rules", "ex:Good => ex:Promotable", "contradict each other where :Illegal and :Good"),
        ("rules", "not ex:Paid => ex:Illegal", "in a cycle"),
        ("rules", "ex:Good => ex:Good", "in a cycle"),
        ("rules", "ex:Good and => ex:Bonus", "expected a class, found '=>'"),
        ("rules", "(ex:Good => ex:Bonus", "expected '\\)'"),
        ("rules", "ex:Good => ex:Bonus for P1M", "only an action has a duration"),
        ("actions", "ex:Fine => ex:Poor for 5 months", "a duration such as P5M"),
        ("actions", "ex:Fine => ex:Poor for PT0S", "more than zero"),
        ("actions", "xe:Fine => ex:Poor", "xe"),
    ],
)
def test_laws_that_are_refused(staff, key, text, cause):
    with pytest.raises(ConfigError, match=f"sources.staff.{key}.*{cause}"):
        staff(**{key: [*STAFF[key], text]})


def test_bodies_that_another_rule_keeps_apart_are_no_conflict(staff):
    federation = staff(rules=[*STAFF["rules"], "ex:Illegal => not ex:Free", "not ex:Suspended => ex:Free"])
    assert [("Free" in holding(federation, month(each))) for each in (2, 4, 9)] == [True, False, True]


def test_events_that_cannot_be(staff):
    with pytest.raises(
        SourceError, match=r"'staff': at 2021-01-01T00:00:00Z, :e has the actions :Misdemeanor and :Pardon"
    ):
        staff(LOG + event("Misdemeanor", 12)).query(CLASSES)
    with pytest.raises(SourceError, match="an event of :e: expected a time"):
        staff(event("Pardon", "yesterday")).query(CLASSES)
    with pytest.raises(ConfigError, match=r"events: expected a SELECT query with \?subject"):
        staff(events="SELECT ?who { ?who ?p ?o }").query(CLASSES)
    with pytest.raises(QueryError, match="as_of: expected a time"):
        staff().query(CLASSES, as_of="soon")


@pytest.mark.parametrize("materialize", [False, True])
def test_a_view_follows_as_of(staff, materialize):
    view = {
        "query": "CONSTRUCT { ?x ex:is 'away' } { ?x a ex:Suspended }",
        "over": ["staff"],
        "materialize": materialize,
    }
    federation, text = staff(views={"away": view}), "ASK { ex:e ex:is 'away' }"
    assert [bool(federation.query(text, as_of=each)) for each in (None, month(5), month(9))] == [
        False,
        True,
        False,
    ]


def test_a_subscription_wakes_when_an_interval_ends(staff, monkeypatch):
    clock, federation = ManualClock(monkeypatch, month(14).timestamp()), staff()
    with federation.subscribe(CLASSES, poll=10**9) as changes:
        assert short(changes.get(30).added) == ["Bonus", "Good", "Suspended"]
        clock.set(month(15).timestamp())
        change = changes.get(30)
        assert (short(change.removed), short(change.added)) == (["Suspended"], ["Paid"])
        federation.update("log", f"INSERT DATA {{ {event('BadGrade', 13)} }}")
        assert short(changes.get(30).removed) == ["Bonus", "Good"]


def test_as_of_in_each_interface(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "log.ttl", LOG)
    Path("federation.toml").write_text(CONFIG)
    assert "Suspended" in mediator("export", "staff", "--as-of", "2021-03-31").out
    assert mediator("watch", "--count", 1, "--as-of", "2021-03-31", SUSPENDED).out.endswith("+\ttrue\n")
    assert "6, of 1 subject" in mediator("sources", "staff").out
    with mediator_server() as server, connect(server.root) as client:
        assert [bool(client.query(SUSPENDED, as_of=each)) for each in (month(14), month(15), None)] == [
            True,
            False,
            False,
        ]
        url = httpx.URL(server.url, params={"query": SUSPENDED})
        assert httpx.get(f"{url}&as_of=2021-04-01T01:00:00+02:00").json()["boolean"] is True
