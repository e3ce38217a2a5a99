"""What the venue's reports do: order matching, order updates, fills and drop-copy reconciliation."""
