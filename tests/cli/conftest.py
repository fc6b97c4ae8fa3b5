import signal
import sys

import pytest

from coschedule.cli.main import main


@pytest.fixture
def coschedule(monkeypatch, capsys, tmp_path):
    def run(command):
        monkeypatch.setattr(sys, "argv", ["coschedule", *command.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
