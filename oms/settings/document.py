"""A TOML file that can say where each of its keys came from."""

import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from oms.settings.errors import ConfigError, suggestion
from oms.settings.text import read_text

MAX_TOML_BYTES: Final = 16 << 20
MAX_DEPTH: Final = 8
"""The most parts of a dotted key that are used to find its line."""

Key: TypeAlias = tuple[str, ...]
ModelT = TypeVar("ModelT", bound=BaseModel)

_PART: Final = re.compile(r"""[\w-]+|"[^"]*"|'[^']*'""")
_DOTTED: Final = rf"(?:{_PART.pattern})(?:\s*\.\s*(?:{_PART.pattern}))*"
_STATEMENT: Final = re.compile(rf"\s*(?:\[+\s*(?P<table>{_DOTTED})\s*\]|(?P<key>{_DOTTED})\s*=)")
_POSITION: Final = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")

_SYNTAX_FIXES: Final = {
    r"[“”‘’]": 'Use straight quotes (")',
    r"\xa0": "Replace the no-break space with a plain one",
    r'"[^"]*\\': "Write a path with forward slashes, or in single quotes",
    r"=\s*-?\d+,\d": "Write a number with a decimal point and no thousands separator",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*(0\d|[A-Za-z])": "Put text in quotes, and so too a number with leading zeros",
}
_TABLE: Final = "should be a table"
_LIST: Final = "should be a list, in square brackets"
_CAUSES: Final = {
    "missing": "is missing",
    "string_type": "should be text, in quotes",
    "path_type": "should be a path, in quotes",
    "dict_type": _TABLE,
    "model_type": _TABLE,
    "tuple_type": _LIST,
    "list_type": _LIST,
    "too_short": "should not be empty",
}


class Document:
    """The values of a TOML file, with the line or the environment variable that set each, for errors to name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path, MAX_TOML_BYTES)
        self._lines: dict[Key, int] = {}
        for key, line in self._statements():
            for length in range(1, len(key) + 1):
                self._lines.setdefault(key[:length], line)
        self.variables: dict[Key, str] = {}
        """The keys that the environment set, with the variable of each."""
        try:
            self.values: dict[str, Any] = tomllib.loads(self._text, parse_float=Decimal)
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise self._syntax_error(error) from None

    def error(self, key: Key, cause: str, fix: str = "") -> ConfigError:
        """An error placed at the key, or else at the nearest table around it."""
        cause = f"{'.'.join(key)}: {cause}" if key else cause
        for length in range(len(key), 0, -1):
            if variable := self.variables.get(key[:length]):
                return ConfigError(variable, None, cause, fix)
            if line := self._lines.get(key[:length]):
                return ConfigError(self.path, line, cause, fix)
        return ConfigError(self.path, None, cause, fix)

    def validate(self, model: type[ModelT], values: object, at: Key = ()) -> ModelT:
        """Build the model from the table at a key. An error repeats no value, since any might be a secret."""
        try:
            return model.model_validate(self._with_absolute_paths(model, values))
        except ValidationError as error:
            problems = error.errors(include_input=False)
        # A misspelt key also shows as a missing one, and the misspelling is the more useful of the two.
        problem = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
        inner = tuple(part for part in problem["loc"] if isinstance(part, str) and part != "[key]")
        if problem["type"] == "extra_forbidden":
            raise self.error(at + inner, "unknown key", suggestion(inner[-1], _keys_beside(model, inner)))
        cause = _CAUSES.get(problem["type"]) or re.sub(r"^(Value error,|Input|String|Value) ", "", problem["msg"])
        raise self.error(at + inner, cause)

    def _with_absolute_paths(self, annotation: Any, value: Any) -> Any:
        # Before validation rather than after, because a validator may open the file.
        types = list(_types_in(annotation))
        if isinstance(value, str) and Path in types:
            return self.path.absolute().parent / value
        if isinstance(value, list):
            return [self._with_absolute_paths(annotation, item) for item in value]
        if isinstance(value, dict) and _is_model(types[0]):
            annotations = {name: field.annotation for name, field in types[0].model_fields.items()}
            return {key: self._with_absolute_paths(annotations.get(key), item) for key, item in value.items()}
        if isinstance(value, dict) and (model := next(filter(_is_model, types), None)):
            return self._with_absolute_paths(model, value)
        return value

    def _statements(self) -> Iterator[tuple[Key, int]]:
        # tomllib keeps no positions. This scan only places messages, so it need not be a parser.
        table: Key = ()
        for number, line in enumerate(self._text.split("\n"), 1):
            if match := _STATEMENT.match(line):
                parts = tuple(part.strip("\"'") for part in _PART.findall(match["table"] or match["key"]))[:MAX_DEPTH]
                table = parts if match["table"] else table
                yield (table if match["table"] else table + parts), number

    def _syntax_error(self, error: Exception) -> ConfigError:
        position = _POSITION.search(str(error))
        if position is None:
            return ConfigError(self.path, None, "holds a number too long or tables too deeply nested to read")
        lines = self._text.split("\n")
        number = int(position[1] or len(self._text.rstrip().split("\n")))
        cause = str(error)[: position.start()].replace("Cannot overwrite a value", "The key is set twice")
        column = f" at column {position[2]}" if position[2] else ""
        fix = next((fix for sign, fix in _SYNTAX_FIXES.items() if re.search(sign, lines[number - 1][:1000])), "")
        return ConfigError(self.path, number, f"not valid TOML{column}: {cause[0].lower()}{cause[1:]}", fix)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel)


def _keys_beside(model: type[BaseModel], key: Key) -> list[str]:
    for part in key[:-1]:
        if field := model.model_fields.get(part):
            model = next(filter(_is_model, _types_in(field.annotation)), model)
    return list(model.model_fields)
