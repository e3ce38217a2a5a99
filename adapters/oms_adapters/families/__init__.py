"""The commands and reports for quotes, spreads, crosses, trade proposals and RFQs, one module per family.

Whatever can trade is an order to the core, so `Filled`, `Busted`, `Ended`, `Rejected` and `Lost` serve here too.
Reports that derive from `Signal` are stored in the journal: add fields with a default, and never rename or remove one.
"""
