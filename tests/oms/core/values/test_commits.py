import msgspec
import pytest

from oms.core.values import commits
from oms.core.values.facts import Commit, Noticed
from oms_persistence.journal import MAX_PAYLOAD_BYTES


def notices(count):
    return Commit(7, [], [Noticed(number, number, "main", "in doubt " * 100) for number in range(count)])


def test_a_turn_that_is_larger_than_a_record_still_fits_one():
    commit = notices(MAX_PAYLOAD_BYTES // 900)
    assert len(msgspec.msgpack.encode(commit)) > MAX_PAYLOAD_BYTES
    payload = commits.encode(commit)
    assert len(payload) < commits.COMPRESS_FROM
    assert commits.decode(payload) == commit


def test_an_everyday_commit_is_plain_messagepack():
    assert commits.encode(notices(3)) == msgspec.msgpack.encode(notices(3))


def test_a_compressed_commit_that_is_cut_short_is_a_decoding_error():
    with pytest.raises(msgspec.DecodeError):
        commits.decode(commits.encode(notices(5000))[:-10])
