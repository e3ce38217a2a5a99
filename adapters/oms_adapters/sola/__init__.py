"""The venues that run SOLA. The folders `fix`, `sail` and `hsvf` speak one protocol each, over what they share here."""
