"""`coschedule worker`, with a SIGKILL at the moment that the arguments name."""

import os
import signal
import sys
from pathlib import Path

from coschedule.cli.main import main
from coschedule.training.mailbox import Mailbox

moment, mark = sys.argv[1:]
replace, exchange = Path.replace, Mailbox.exchange


def die_if(now):
    if now:
        os.kill(os.getpid(), signal.SIGKILL)


def replacing(draft, path):
    die_if(moment == "before" and path.name.endswith(mark))
    replace(draft, path)
    die_if(moment == "after" and path.name.endswith(mark))


def exchanging(mailbox, turn):
    heard = exchange(mailbox, turn)
    die_if(moment == "round" and turn.round == int(mark))
    return heard


Path.replace, Mailbox.exchange = replacing, exchanging
sys.argv[1:] = ["worker"]
main()
