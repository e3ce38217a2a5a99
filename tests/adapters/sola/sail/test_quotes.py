import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.encodings.sail.dialect import built_in
from oms_adapters.encodings.sail.fields import decimals_of, write_price
from oms_adapters.encodings.sail.general import encode
from oms_adapters.encodings.sail.specialised import RepeatingTemplate
from oms_adapters.families.quotes import (
    Protect,
    ProtectionAction,
    PullOnDisconnect,
    QuoteEntry,
    SendQuotes,
    SignIn,
    Thresholds,
)
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, Side
from tests.adapters.encodings.sail.test_codecs import PRICES, values_for
from tests.adapters.sola.sail.rig import SYMBOL, Rig, kinds, logged_on, price

QP = built_in("mx").layouts["QP"]
USUAL, CLIENT = Clearing(), Clearing(account="CLIENT1")
BID, OFFER = QuoteEntry(SYMBOL, Side.BUY, 10, price("2.00")), QuoteEntry(SYMBOL, Side.SELL, 10, price("2.50"))
ENTRIES = st.fixed_dictionaries({field.name: values_for(field) for field in QP.repeats.fields} | {"price": PRICES})


@pytest.fixture
def rig():
    rig = logged_on()
    assert kinds(rig.ask(SignIn, "SXF", USUAL)) == ["Completed"]
    return rig


@given(st.lists(ENTRIES, max_size=5), st.integers(0, 99_999_999), st.permutations([f.name for f in QP.repeats.fields]))
def test_the_specialised_codec_writes_a_bulk_quote_as_the_general_one_does(entries, sequence, names):
    fixed, head = {"group": "S%", "quote_id": "Q1"}, {"user_sequence_id": sequence, "user_time": "093000"}
    spelt = [entry | {"price": write_price(entry["price"], decimals_of(entry["price"]))} for entry in entries]
    template = RepeatingTemplate(QP, fixed, list(head), {}, names)
    frame = template.fill(list(head.values()), [[entry[name] for name in names] for entry in spelt])
    assert frame == encode(QP, fixed | head | {"quotes": entries})


@pytest.mark.parametrize(
    ("entries", "clearing", "words"),
    [
        ((BID,) * 281, USUAL, "holds 280 quotes, not 281"),
        ((BID, QuoteEntry(SYMBOL, Side.SELL, 10**8, price("3"))), USUAL, "quantity holds 0 to 99999999"),
        ((BID, QuoteEntry("CGB-MAR30", Side.BUY, 1, price("2"))), USUAL, "in one group"),
        ((BID,), CLIENT, "sign in again"),
        ((BID,), Clearing(trader_id="0123TR02"), "0123TR02 has not signed in"),
    ],
)
def test_a_bulk_quote_that_cannot_be_sent_as_asked_is_refused_and_takes_no_number(rig, entries, clearing, words):
    with pytest.raises(Unsupported, match=words):
        rig.write(SendQuotes, entries, clearing)
    assert rig.session.next_outbound == 2


def test_each_refused_entry_is_named_by_its_place(rig):
    (answer,) = rig.ask(SendQuotes, (BID, QuoteEntry(SYMBOL, Side.SELL, 10, price("2.51"))), USUAL)
    assert [(result.position, "110" in result.refused) for result in answer.results] == [(1, True)]
    assert len(rig.live()) == 1


def test_a_quotes_fill_names_a_sign_in_that_only_its_own_session_takes_for_its_own(rig):
    rig.ask(SendQuotes, (BID,), USUAL)
    rig.staff.fill(rig.live()[0], 4)
    (fill,) = rig.pump()
    assert (fill.quote, rig.session.issued(fill.sign_in)) == (True, True)
    assert not Rig(user_id="OTHERUSR").session.issued(fill.sign_in)
    assert (rig.session.issued("MEMBER01-7"), rig.session.issued("OTHERUSR-7")) == (True, False)  # The old form.


def test_a_withdrawal_goes_out_whatever_its_clearing_data(rig):
    rig.ask(SendQuotes, (BID,), USUAL)
    rig.ask(SendQuotes, (QuoteEntry(SYMBOL, Side.BUY, 0, BID.price),), CLIENT)
    assert not rig.live()


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_a_sign_in_and_a_change_of_protection_keep_each_others_terms_across_a_restart(rig, from_checkpoint):
    rig.ask(SignIn, "SXF", CLIENT)
    rig.ask(Protect, "SXF", ProtectionAction.SET, Thresholds(volume=100), USUAL)
    assert rig.last("BD")["clearing_instruction"] == "CLIENT1"
    rig.restart(rig.session.checkpoint(rig.now) if from_checkpoint else None)
    rig.connect()
    assert kinds(rig.ask(SendQuotes, (BID,), CLIENT)) == ["QuotesAnswered"]
    rig.ask(SignIn, "SXF", USUAL)
    assert rig.last("BD")["maximum_total_volume"] == 100


def test_arming_is_completed_only_once_the_venue_has_shown_that_it_did_not_refuse(rig):
    arm = "SXF", ProtectionAction.ARM, Thresholds(), USUAL
    assert rig.ask(Protect, *arm) + rig.wait(0.05) == []
    assert kinds(rig.pump()) == ["Completed"]
    rig.front._quoting.start_day()  # The venue forgets the sign-in.
    assert kinds(rig.ask(Protect, *arm) + rig.wait(0.05) + rig.pump()) == ["Rejected"]


def test_the_choice_to_pull_on_disconnection_outlives_a_restart(rig):
    assert kinds(rig.ask(PullOnDisconnect, True, USUAL)) == ["Completed"]
    rig.ask(SendQuotes, (BID, OFFER), USUAL)
    rig.restart()
    assert kinds(rig.connect()) == ["QuotesPulled", "LoggedOn", "CaughtUp"]
    assert rig.last("TA")["instructions"][0]["active"] == "Y"


def test_a_notice_cannot_name_one_side_so_the_simulator_pulls_both(rig):
    rig.ask(SendQuotes, (BID, OFFER, QuoteEntry("SXF-JUN30", Side.BUY, 1, BID.price)), USUAL)
    rig.staff.kill(rig.live()[0])
    assert {pulled.symbols for pulled in rig.pump()} == {(SYMBOL,)}
    assert [order.terms.symbol for order in rig.live()] == ["SXF-JUN30"]
