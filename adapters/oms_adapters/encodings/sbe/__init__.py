"""Simple Binary Encoding as Optiq uses it: little-endian, fixed-size fields, and groups one level deep."""
