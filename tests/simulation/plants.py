"""Faults to plant in the gateway, to show that the simulation can find them. Each takes pytest's `monkeypatch`."""

from oms.core.controls.pre_trade import PreTradeCheck
from oms.core.executions.fills import Fills
from oms.core.executions.order_reports import OrderReports
from oms.core.outbound.mass_cancels import MassCancels
from oms.core.recovery.venue_rollback import VenueRollback
from oms.core.sessions.driver import SessionDriver
from oms.core.sessions.faults import Faults
from oms.core.state.breaks import Breaks
from oms.core.state.history import History
from oms.core.state.session import VenueSession
from oms.core.values.order import Order
from oms.runtime.committer import Committer
from oms_adapters.optiq.sbe.deals import DealDecoder


def send_before_the_journal(monkeypatch):
    take_frames = Committer._take_frames

    def hasty(committer):
        for connection, data, then_close in take_frames(committer):
            connection.write(data, then_close)
        return []

    monkeypatch.setattr(Committer, "_take_frames", hasty)


def book_a_repeated_fill(monkeypatch):
    find = History.fill

    def forgetful(history, trade):
        known = find(history, trade)
        return None if known and known.status == "booked" and known.reported_by == "copy" else known

    monkeypatch.setattr(History, "fill", forgetful)


def ignore_synchronization_time(monkeypatch):
    monkeypatch.setattr(VenueRollback, "rollback", lambda *arguments: None)


def drop_the_legs(monkeypatch):
    monkeypatch.setattr(DealDecoder, "leg_fills", lambda *arguments: [])


def reserve_only_the_old_quote(monkeypatch):
    exposure = Order.exposure
    monkeypatch.setattr(Order, "exposure", lambda o, sets_open: o.remaining if o.is_quote else exposure(o, sets_open))


def hang_up_on_every_venue(monkeypatch):
    disconnected = SessionDriver.disconnected

    def contagious(driver, session, reason, now):
        disconnected(driver, session, reason, now)
        for other in driver._sessions:
            driver.log_out(other, reason, now)

    monkeypatch.setattr(SessionDriver, "disconnected", contagious)


def let_amendments_past_the_position_limit(monkeypatch):
    check = PreTradeCheck.check

    def lenient(pre_trade, session, request, *arguments):
        denial = check(pre_trade, session, request, *arguments)
        return None if request.replaces and denial and denial.code == "max_position" else denial

    monkeypatch.setattr(PreTradeCheck, "check", lenient)


def pass_over_a_report_in_silence(monkeypatch):
    monkeypatch.setattr(Breaks, "count", lambda *arguments: None)


def let_one_sessions_fault_escape(monkeypatch):
    """F23. The core does not hear that the venue is logging out, and contains nothing."""

    def fail(line, error):
        raise error

    monkeypatch.setattr(SessionDriver, "_leaving", lambda *arguments: None)
    monkeypatch.setattr(VenueSession, "fail", fail)
    monkeypatch.setattr(Faults, "attempt", lambda faults, work, arguments, now, *refusals: work(*arguments, now))


def keep_a_guessed_fill_after_a_rejection(monkeypatch):
    """F30. An acknowledgement under another id still takes the fill back."""
    rejected = OrderReports.rejected

    def rejecting(reports, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Fills, "disown", lambda fills, order, now: order)
            rejected(reports, *arguments)

    monkeypatch.setattr(OrderReports, "rejected", rejecting)


def drop_a_throttled_mass_cancel(monkeypatch):
    """F40."""
    send = MassCancels.send

    def now_or_never(mass_cancels, line, now):
        send(mass_cancels, line, now)
        line.mass_cancels.clear()

    monkeypatch.setattr(MassCancels, "send", now_or_never)


def spare_a_new_trigger_its_check(monkeypatch):
    """F41."""
    monkeypatch.setattr(
        "oms.core.entry.legs.only_lowers_quantity",
        lambda old, new: new.quantity < old.quantity and new.price == old.price,
    )
