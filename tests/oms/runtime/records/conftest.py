from tests.persistence.postgres import postgres  # noqa: F401
