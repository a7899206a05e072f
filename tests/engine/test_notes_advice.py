"""The advice of a note leads to the answer when it is followed."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

import httpx
import pytest

from mediator import ConfigError, Mediator, QueryError
from tests.support.commands import mediator
from tests.support.rows import EX, saved
from tests.support.servers import mediator_server

TEAS = (
    """:a :lot "101"; :sku "A1"; :batch <urn:lot:101>; :label "Assam"@en; :weight 101.0; :padded "0101" ."""
)
ORDERS = "SKU,Lot,Name,Qty,price\nA1,101,Assam,2,12.50\nB2,102,Bancha,3,7.00\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "teas.nt", TEAS)
    Path("T.csv").write_text(ORDERS)


def ask(text, keys=None, **settings):
    sources = {"teas": "teas.nt", "orders": {"type": "table", "files": ["T.csv"], **(keys or {})}}
    with Mediator(sources, prefixes={"ex": EX}, **settings) as federation:
        return federation.query(text)


def advised_keys(note):
    return tomllib.loads(re.search(r"set (types\..*?) for the table", note)[1])


def with_prices(*cells):
    Path("T.csv").write_text("id,Shipping (€)\n" + "".join(f'{i},"{each}"\n' for i, each in enumerate(cells)))
    return "?o T:id ?id; T:Shipping%20%28€%29 ?s"


@pytest.mark.parametrize(
    ("predicate", "column"),
    [("lot", "Lot"), ("batch", "Lot"), ("label", "Name"), ("weight", "Lot"), ("padded", "Lot")],
)
def test_a_join_of_different_kinds(predicate, column):
    result = ask(f"SELECT * {{ ?t ex:{predicate} ?l . ?o T:{column} ?l }}")
    (note,) = result.notes
    assert not result and "the two sides of ?l hold different kinds of term" in note
    condition = re.search(r"call the second \?l2 and add (FILTER.*?)(, or set|$)", note)[1]
    mended = ask(f"SELECT * {{ ?t ex:{predicate} ?l . ?o T:{column} ?l2 {condition} }}")
    assert (len(mended), mended.notes) == (1, [])


def test_a_join_is_mended_by_the_type_of_a_column():
    text = "SELECT * { ?t ex:lot ?l . ?o T:Lot ?l }"
    assert len(ask(text, advised_keys(ask(text).notes[0]))) == 1


def test_a_kind_that_the_sample_missed(federate):
    data = " ".join(f':s{i} :p "t{i}" .' for i in range(1500)) + " :z :p 7 . :y :q 7; :r :y ."
    assert federate({"data": data}).query("SELECT * { ?s ex:p ?v . ?s ex:q ?v }").notes == []


@pytest.mark.parametrize(
    ("cells", "total"),
    [
        (["€4.00", "€2.50"], "6.5"),
        (["$1,200.50", "-$0.50"], "1200"),
        (["4,00 €", "1.002,50 €"], "1006.5"),
        (["£4", "£ 2"], "6"),
    ],
)
def test_prices_reach_their_sum(cells, total):
    rows = with_prices(*cells)
    for text, expected in (
        (f"SELECT (SUM(?s) AS ?n) {{ {rows} }}", total),
        (f"SELECT (SUM(?s * 1) AS ?n) (COUNT(*) AS ?rows) {{ {rows} }}", total),
        (f"SELECT (AVG(?s) AS ?n) ?k {{ {rows} BIND(1 AS ?k) }} GROUP BY ?k", Decimal(total) / 2),
        (f"SELECT (COUNT(*) AS ?n) {{ {rows} FILTER(?s > -9) }}", 2),
    ):
        (note,) = ask(text).notes
        cast = re.search(r"write (.*) for \?s", note)[1]
        for mended in (ask(text.replace("(?s", f"({cast}")), ask(text, advised_keys(note))):
            assert (Decimal(str(next(iter(mended))[0])), mended.notes) == (Decimal(expected), []), note


def test_a_cast_that_fails_gets_better_advice():
    rows = with_prices("€4.00")
    for text in (
        f"SELECT * {{ {rows} FILTER(xsd:decimal(?s) > 3) }}",
        f"SELECT (MAX(xsd:decimal(?s)) AS ?n) {{ {rows} }}",
    ):
        assert "REPLACE" in ask(text).notes[0]


@pytest.mark.parametrize(
    ("cells", "ending"),
    [
        (
            ["$1,200", "$3"],
            'such as "$1,200"; set types."Shipping (€)" = "decimal" for the table in the configuration',
        ),
        (["$4", "€4"], "several currencies: $, €"),
        (["free", "paid"], 'such as "free"'),
        (["4", "n/a"], "FILTER(isNumeric(xsd:decimal(?s)))"),
    ],
)
def test_no_cast_is_advised_that_would_guess_or_fail(cells, ending):
    assert ask(f"SELECT (SUM(?s) AS ?n) {{ {with_prices(*cells)} }}").notes[0].endswith(ending)


def test_a_blank_sum_is_explained_on_the_command_line():
    text = f"SELECT ?id (SUM(?s) AS ?n) {{ {with_prices('€4.00', '€5.00')} }} GROUP BY ?id"
    run = mediator("query", "-s", "T.csv", text)
    assert (run.status, run.err.count("note: SUM(?s)")) == (0, 1) and "currency sign" in run.err


@pytest.mark.parametrize(
    ("written", "stored"), [("12.50", "12.5"), ("7", "7.0"), ('"12.50"', "12.5"), ("1.25e1", "12.5")]
)
def test_a_number_in_another_spelling(written, stored):
    assert ask(f"SELECT * {{ ?o T:price {written} }}").notes[0].startswith(f"the data has T:price {stored},")
    assert len(ask(f"SELECT * {{ ?o T:price {stored} }}")) == 1


def test_a_number_beyond_the_sample():
    Path("T.csv").write_text("price\n" + "".join(f"{i}.50\n" for i in range(3000)))
    assert "2999.5," in ask("SELECT * { ?o T:price 2999.50 }").notes[0]


def configured(body, over, hidden=False):
    Path("federation.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.teas = {{ type = "memory", files = ["teas.nt"] }}
        sources.orders = {{ type = "table", files = ["T.csv"], visible = {str(not hidden).lower()} }}
        views.sold = {{ over = {over}, query = 'CONSTRUCT {{ ?tea ex:sold ?q }} {{ {body} }}' }}
        views.top = {{ over = ["sold"], query = "CONSTRUCT {{ ?tea ex:top ?q }} {{ ?tea ex:sold ?q }}" }}""")


BODY, BOTH = "?tea ex:sku ?s . ?o T:SKU ?s; T:Qty ?q", ["teas", "orders"]


@pytest.mark.parametrize(
    ("body", "over", "slip"),
    [
        (BODY.replace("Qty", "Qtty"), BOTH, "has the predicate T:Qtty; did you mean T:Qty?"),
        (BODY, ["orders"], "'over' leaves out 'teas', which has the predicate ex:sku"),
        (BODY, ["teas"], "'over' leaves out 'orders', which has the predicate T:SKU"),
    ],
)
def test_a_term_that_a_view_does_not_find(body, over, slip):
    configured(body, over)
    for predicate in ("sold", "top"):
        run = mediator("query", f"SELECT * {{ ?t ex:{predicate} ?n }}")
        assert run.status == 0 and run.err.startswith("note: in the view 'sold', ") and slip in run.err
    assert slip in mediator("check").err


def test_other_slips_in_a_view():
    configured("?tea ex:lot ?l . ?o T:Lot ?l; T:Qty ?q", BOTH)
    assert "in the view 'sold', the two sides of ?l" in mediator("query", "ASK { ?t ex:sold ?n }").err
    configured('?tea ex:sku "Z9"; ex:lot ?q', BOTH)
    assert 'a match for ?tea ex:sku "Z9"' in mediator("check").err


def test_a_sound_view_and_one_that_the_query_can_do_without_get_no_note():
    configured(BODY + " OPTIONAL { ?o T:Colour ?c }", BOTH)
    assert mediator("query", "ASK { ?t ex:sold 99 }").err == ""
    views = {"more": "CONSTRUCT { ?t ex:sku ?s } { ?t ex:code ?s }"}
    assert ask('ASK { ?t ex:sku "Z9" }', views=views).notes == []


def test_a_client_learns_nothing_of_a_hidden_source():
    configured(BODY.replace("Qty", "Qtty"), BOTH, hidden=True)
    with mediator_server("-c", Path("federation.toml").resolve()) as server:
        notes = httpx.get(server.url, params={"query": "ASK { ?t ex:sold ?n }"}).headers["Mediator-Notes"]
    assert "has a slip" in notes and "Qt" not in notes and "orders" not in notes


@pytest.mark.parametrize(
    "pattern",
    ["?t ex:padded 101", "?t ex:padded ?n FILTER(?n = 101)", "?t ex:padded ?n FILTER(?n IN (7, 101))"],
)
def test_a_number_for_a_code_with_zeros(pattern):
    assert ask(f"SELECT * {{ {pattern} }}").notes == [
        'the data has ex:padded "0101", which is not 101; write that'
    ]


def test_a_number_that_is_compared_by_value_needs_no_other_spelling():
    assert ask('SELECT * { ?t ex:weight ?n; ex:sku "Z9" FILTER(?n = 101) }').notes == []


def test_a_spoilt_sum_beside_an_endpoint_that_is_not_asked(federate):
    federation = federate({"bills": ':a :kind :k; :price "1.50" .'}, {"other": ":k :name 1 ."})
    text = "SELECT ?k (SUM(?p) AS ?total) { ?b :kind ?k; :price ?p } GROUP BY ?k"
    (note,) = federation.query(text).notes
    assert "SUM(?p) is a type error" in note


def test_the_first_word_of_a_heading():
    with_prices("1")
    assert "did you mean T:Shipping%20%28€%29?" in ask("SELECT * { ?o T:Shipping ?s }").notes[0]


def test_a_sign_that_no_prefixed_name_can_hold():
    with pytest.raises(QueryError, match="write the whole IRI between < and >"):
        ask("SELECT * { ?o T:Price%20%28£%29 ?s }")


def test_advice_that_was_written_under_the_wrong_heading():
    with pytest.raises(
        ConfigError, match=r"federation.types: unknown key here; \[sources.orders\] can have it"
    ):
        ask("ASK {}", types={"Lot": "text"})


def test_the_same_name_in_another_namespace_is_offered_too():
    assert "did you mean ex:sku or T:SKU?" in ask("SELECT * { ?o ex:SKU ?k }").notes[0]
