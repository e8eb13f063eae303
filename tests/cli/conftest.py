"""The command, run in an empty folder."""

import json
import re
import shlex

import pytest

from ssalt_ext import cli


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = cli.main(shlex.split(command))
        out, err = capsys.readouterr()
        return status, out, "".join(line for line in err.splitlines(True) if "compiling kernels" not in line)

    return run


@pytest.fixture
def record(run):
    def record(command):
        status, out, err = run(f"{command} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return record


@pytest.fixture
def remedy():
    def remedy(message, flag):
        """The flag's last mention with its value, as a user would copy them from the message."""
        found = re.findall(rf"{flag}[ =](?:'[^']*'|\S*[^\s.,])", message)
        assert found, message
        return found[-1]

    return remedy
