"""Euronext Optiq. The folders `sbe`, `fix` and `mdg` speak one protocol each, over the rules that they share here."""
