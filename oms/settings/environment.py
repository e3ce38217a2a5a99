"""`OMS_…` variables, laid over the configuration file."""

import json
import os
from typing import Any, Final, cast

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_settings import BaseSettings, EnvSettingsSource

from oms.settings.document import Document, Key
from oms.settings.errors import ConfigError, nearest

PREFIX: Final = "OMS_"
SEPARATOR: Final = "__"


class _Variables(EnvSettingsSource):
    def decode_complex_value(self, field_name: str, field: FieldInfo, value: Any) -> Any:
        return _decoded(value)


def _decoded(value: Any) -> Any:
    # Only lists and tables are JSON: a password of digits has to stay text.
    try:
        return json.loads(value) if isinstance(value, str) and value.startswith(("[", "{")) else value
    except ValueError:
        return value


def apply_environment(document: Document, model: type[BaseModel]) -> list[ConfigError]:
    """Override the document's values. Returns a warning for each variable that looks like a misspelt key."""
    source = _Variables(cast(type[BaseSettings], model), env_prefix=PREFIX, env_nested_delimiter=SEPARATOR)
    _merge(document, document.values, source(), ())
    return [
        ConfigError(variable, None, "is not a setting and is ignored", f"Did you mean {PREFIX}{meant.upper()}?")
        for variable in sorted(os.environ)
        if variable.startswith(PREFIX)
        # The prefix is shared with the client's OMS_URL and OMS_TOKEN, and with what a container platform injects.
        and (key := variable.removeprefix(PREFIX).split(SEPARATOR)[0].lower()) not in model.model_fields
        and (meant := nearest(key, model.model_fields))
    ]


def _merge(document: Document, table: dict[str, Any], overrides: dict[str, Any], at: Key) -> None:
    names = {_spelling(name): name for name in table}
    for spelling, value in overrides.items():
        key = (*at, names.get(_spelling(spelling), spelling))
        value = _decoded(value)
        variable = PREFIX + SEPARATOR.join(map(_spelling, key))
        if not isinstance(value, dict):
            table[key[-1]] = value
            document.variables[key] = variable
            continue
        if not isinstance(table.get(key[-1]), dict):
            table[key[-1]] = {}
            document.variables[key] = f"{variable}{SEPARATOR}*"
        _merge(document, table[key[-1]], value, key)


def _spelling(name: str) -> str:
    """A key's name as it is written in an environment variable."""
    return name.upper().replace("-", "_").replace(".", "_")
