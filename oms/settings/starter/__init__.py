"""A first configuration, which works against the simulator as it is."""

import calendar
import os
import secrets
from datetime import date, timedelta
from importlib import resources
from pathlib import Path
from string import Template
from typing import Final

from oms.settings.errors import ConfigError
from oms.settings.gateway import Role, token_sha256

USERS: Final = {"alpha": Role.STRATEGY, "beta": Role.STRATEGY, "riskdesk": Role.RISK, "operations": Role.OPS}
FILE_MODES: Final = {"gateway.toml": 0o600, "instruments.csv": 0o666, "limits.toml": 0o666}
"""The files and their permissions. gateway.toml is private because it can hold a venue password."""

MANUAL_YEAR: Final = 2030
"""The year of the listed contracts, for as long as it is far off, since the manual's examples trade FCE-MAR30."""
MIN_YEARS_TO_EXPIRY: Final = 2


def write_starter(folder: Path, today: date) -> dict[str, str]:
    """Write all the files or none, and return each user's token. Nothing is overwritten."""
    tokens = {user: secrets.token_hex(24) for user in USERS}
    fields = {user: token_sha256(token) for user, token in tokens.items()} | _expiries(today)
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, mode in FILE_MODES.items():
            template = Template(resources.files(__name__).joinpath(f"{name}.in").read_text("utf-8"))
            descriptor = os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            written.append(folder / name)
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(template.substitute(fields))
    except OSError as error:
        for path in written:
            path.unlink()
        cause = "already exists" if isinstance(error, FileExistsError) else f"cannot be written: {error.strerror}"
        raise ConfigError(error.filename or folder, None, cause, "No file was changed. Choose another folder") from None
    return tokens


def _expiries(today: date) -> dict[str, str]:
    year = max(MANUAL_YEAR, today.year + MIN_YEARS_TO_EXPIRY)
    march = _third_friday(year, 3)
    return {
        "yy": f"{year % 100:02}",
        "march": str(march),
        "march_thursday": str(march - timedelta(days=1)),
        "june": str(_third_friday(year, 6)),
    }


def _third_friday(year: int, month: int) -> date:
    earliest = date(year, month, 15)
    return earliest + timedelta(days=(calendar.FRIDAY - earliest.weekday()) % 7)
