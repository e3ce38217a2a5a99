"""The limits and positions files as last loaded, so that a start applies only their edits, and undoes no change."""

from collections.abc import Mapping
from typing import Any, Final

from msgspec import json

from oms.core.controls.limits import Limits
from oms.core.state import Component, State
from oms.core.values.facts import FileLoaded
from oms_adapters.units import Instant

EDITED: Final = "loaded at start-up"


class LoadedFiles(Component):
    def __init__(self, state: State, limits: Limits) -> None:
        super().__init__(state)
        self._limits = limits
        self._loaded = self._ledger.table(FileLoaded, lambda file: file.name)

    def load_limits(self, scopes: Mapping[str, Mapping[str, Any]], now: Instant) -> None:
        new = {key_of(scope, name): value for scope, limits in scopes.items() for name, value in limits.items()}
        old = self.loaded("limits")
        self.remember("limits", new)
        for key in [key for key in new | old if new.get(key) != old.get(key)]:
            scope, name = json.decode(key)
            self._limits.change(scope, {name: new.get(key)}, "limits file", EDITED, now)

    def loaded(self, name: str) -> dict[str, Any]:
        return self._loaded[name].values if name in self._loaded else {}

    def remember(self, name: str, values: dict[str, Any]) -> None:
        if values != self.loaded(name):
            self._ledger.emit(FileLoaded(name, values))


def key_of(*names: str | None) -> str:
    return json.encode(names).decode()
