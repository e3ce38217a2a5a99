"""Scopes, which name the orders that a limit or a block applies to. Each is kept as text, such as `strategy:beta`."""

from typing import Final

from oms_risk.errors import LimitError, quoted

FIRM: Final = "firm"
SCOPE_KINDS: Final = ("strategy", "account", "session", "contract", "symbol")
"""The kinds of scope that take a name."""
MAX_NAME_LENGTH: Final = 128


def is_name(text: object) -> bool:
    """Whether text can name a strategy, an account, a session, a contract or a symbol."""
    return isinstance(text, str) and 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable() and text == text.strip()


def parse_scope(text: str) -> str:
    if text == FIRM:
        return FIRM
    kind, _, name = text.partition(":")
    if kind not in SCOPE_KINDS:
        forms = ", ".join(f"{known}:NAME" for known in SCOPE_KINDS)
        raise LimitError(f"{quoted(text)} is not a scope. Use {FIRM}, {forms}")
    if not is_name(name):
        raise LimitError(
            f"scope {quoted(text)} needs a name, as in {kind}:NAME: "
            f"1 to {MAX_NAME_LENGTH} printable characters with no space at either end"
        )
    return text


def scopes_of(user: str, account: str | None, session: str | None, contract: str | None, symbol: str) -> list[str]:
    """Every scope that such an order falls in. What is unknown about the order puts it in no scope."""
    names = (user, account, session, contract, symbol)
    return [FIRM, *(f"{kind}:{name}" for kind, name in zip(SCOPE_KINDS, names, strict=True) if name)]
