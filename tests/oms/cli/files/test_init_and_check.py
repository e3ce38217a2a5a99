import subprocess
import sys

import pytest

from oms.cli import COMMANDS, main
from oms.cli.output import print_table
from oms.settings import load, token_sha256
from tests.oms.settings.files import EXAMPLES


@pytest.fixture
def oms(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return run


def test_init_prints_fresh_tokens_and_stores_only_their_hashes(oms, tmp_path):
    tokens = set()
    for folder in (tmp_path / "one", tmp_path / "deep/two"):
        status, out, _ = oms("init", folder)
        assert status == 0
        for name, user in load(folder / "gateway.toml").users.items():
            [token] = [line.split()[2] for line in out.splitlines() if line.startswith(f"{name} ")]
            assert token_sha256(token) == user.token_sha256
            assert not any(token in path.read_text() for path in folder.iterdir())
            tokens.add(token)
        assert (folder / "gateway.toml").stat().st_mode & 0o077 == 0
    assert len(tokens) == 8


def test_init_overwrites_nothing_and_leaves_nothing_behind(oms, tmp_path):
    (tmp_path / "limits.toml").write_text("mine")
    status, out, err = oms("init", tmp_path)
    assert (status, out) == (2, "")
    assert "limits.toml: already exists" in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"limits.toml": "mine"}


def test_check_prints_what_it_understood_and_no_secret(oms):
    status, out, err = oms("check", "-c", EXAMPLES / "gateway.toml")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert "paris optiq-sbe 127.0.0.1:9101 1 s 1000/s 2 always" in lines
    assert "SXF-MAR30 montreal future SXF CAD 200 0.1 1500 2030-03-14 2 SX 0001" in lines
    assert "strategy:beta max_order_quantity 20" in lines
    assert "EXAMPLE1" not in out


def test_check_shows_warnings_and_still_passes(oms, tmp_path):
    oms("init", tmp_path)
    with (tmp_path / "limits.toml").open("a") as limits:
        limits.write("[strategy.alphaa]\nmax_position = 1\n")
    status, _, err = oms("check", "-c", tmp_path / "gateway.toml")
    assert status == 0
    assert err.startswith("Warning: ")
    assert 'Did you mean "alpha"?' in err


def test_a_mistake_exits_2_with_one_line_and_no_traceback(tmp_path):
    result = subprocess.run([sys.executable, "-m", "oms", "check"], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == "Error: gateway.toml: cannot be read: No such file or directory.\n"


@pytest.mark.parametrize("arguments", [["chek"], ["check", "--bogus"], ["init"]])
def test_a_mistake_on_the_command_line_exits_2(oms, arguments):
    status, _, err = oms(*arguments)
    assert status == 2
    assert "Error: " in err


def test_help_lists_every_command(oms):
    status, out, _ = oms("--help")
    assert status == 0
    assert set(COMMANDS) <= {line.split()[0] for line in out.splitlines() if line.strip()}


def test_text_cannot_forge_a_row_of_a_table(capsys):
    print_table(("a", "b"), [("x\ny", None)])
    assert capsys.readouterr().out == "a     b\nx\\ny\n"


@pytest.mark.parametrize("command", sorted({*COMMANDS, "journal show", "journal verify"} - {"journal", "certify"}))
def test_help_gives_an_example(oms, command):
    assert f"  oms {command}" in oms(*command.split(), "--help")[1].partition("Example")[2]
