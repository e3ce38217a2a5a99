"""Quotes, spreads, crosses, trade proposals and requests for quote, as plans for the entry pipeline."""
