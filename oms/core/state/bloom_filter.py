"""A Bloom filter of a day's client ids and trade ids."""

from typing import Final

BITS: Final = 1 << 27
BLOCK_BITS: Final = 1 << 15
"""The size of a block. Blocks are made as they are needed, so a quiet day costs no memory."""


class BloomFilter:
    """A set of fixed size that may wrongly say yes, and never wrongly says no.

    Every new client id and trade id must be shown not to be an old one. This keeps that question away from the records:
    with a million keys in it, fewer than one in a hundred new ones gets through.
    """

    def __init__(self, complete: bool) -> None:
        self.complete = complete
        """Whether it has been given all of the day's keys. Until then it says yes to everything."""
        self._blocks: dict[int, bytearray] = {}

    def add(self, key: object) -> None:
        block, bit = divmod(hash(key) % BITS, BLOCK_BITS)
        if block not in self._blocks:
            self._blocks[block] = bytearray(BLOCK_BITS >> 3)
        self._blocks[block][bit >> 3] |= 1 << (bit & 7)

    def __contains__(self, key: object) -> bool:
        if not self.complete:
            return True
        block, bit = divmod(hash(key) % BITS, BLOCK_BITS)
        return block in self._blocks and bool(self._blocks[block][bit >> 3] & 1 << (bit & 7))
