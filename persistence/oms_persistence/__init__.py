"""The journal, which is the only lasting state, and the queryable records that are rebuilt from it."""

from oms_persistence.compression import compress
from oms_persistence.disk import Disk, OsDisk
from oms_persistence.file_journal import FileJournal
from oms_persistence.inspection import FileStore, NoJournal, Store, Summary, read, verify
from oms_persistence.journal import MAX_PAYLOAD_BYTES, CheckpointPayload, Durability, Journal, JournalError
from oms_persistence.records.database import RecordsError
from oms_persistence.records.queries import Records

__all__ = [
    "MAX_PAYLOAD_BYTES",
    "CheckpointPayload",
    "Disk",
    "Durability",
    "FileJournal",
    "FileStore",
    "Journal",
    "JournalError",
    "NoJournal",
    "OsDisk",
    "Records",
    "RecordsError",
    "Store",
    "Summary",
    "compress",
    "read",
    "verify",
]
