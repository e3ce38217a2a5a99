"""The unions of all families' commands and reports."""

from typing import TypeAlias

from oms_adapters.families import crosses, deals, proposals, quotes, rfq, strategies

FamilyInstruction: TypeAlias = (
    quotes.SignIn
    | quotes.Protect
    | quotes.GlobalCancel
    | quotes.PullOnDisconnect
    | strategies.DefineInstrument
    | strategies.RequestImplied
    | proposals.DeclineProposal
    | rfq.AnnounceInterest
)
"""The commands that make no order."""

FamilyCommand: TypeAlias = (
    FamilyInstruction
    | quotes.SendQuotes
    | crosses.NewCross
    | crosses.CrossResponse
    | crosses.CommittedOrder
    | crosses.WholesaleTrade
    | proposals.Propose
    | proposals.AcceptProposal
    | rfq.RequestQuotes
    | rfq.AnswerRfq
    | rfq.ConfirmRfq
)

AnySignal: TypeAlias = (
    quotes.QuotesPulled
    | quotes.ProtectionStatus
    | quotes.ObligationAlert
    | crosses.CrossAnnounced
    | proposals.ProposalReceived
    | proposals.ProposalUpdated
    | rfq.RfqReceived
    | rfq.RfqStatus
    | rfq.RfqAudit
)

FamilyReport: TypeAlias = (
    AnySignal
    | deals.DealAccepted
    | quotes.QuotesAnswered
    | strategies.InstrumentDefined
    | rfq.RfqSpent
    | rfq.RfqConfirmed
)
