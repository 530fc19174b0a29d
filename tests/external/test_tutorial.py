"""The tutorial's commands, as written and given to one shell all at once, with each app."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess

import pytest
from conftest import ROOT

END = "-- the block has ended --"


def blocks():
    """Each block of commands, with the output that the page shows for it."""
    page = (ROOT / "docs/tutorial.md").read_text()
    return re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", page, re.DOTALL)


def paste(commands, output):
    """Gives the shell's status. A command that fails ends the shell."""
    for port in (3000, 4000, 50051):
        socket.create_server(("127.0.0.1", port)).close()
    shutil.rmtree(ROOT / "target/tutorial", ignore_errors=True)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("SCIM_", "DATABASE_", "OAUTH_"))}
    with output.open("w") as file:
        shell = subprocess.Popen(
            ["bash", "-eo", "pipefail"],
            cwd=ROOT,
            env=env | {"no_proxy": "127.0.0.1"},
            stdin=subprocess.PIPE,
            stdout=file,
            start_new_session=True,
        )
    try:
        shell.communicate(commands.encode())
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return shell.wait()


@pytest.mark.parametrize("app", ["python", "node"])
def test_the_tutorial_works_as_written(app, tmp_path):
    # The Node app is chosen last, so it is the one that runs when the whole page is pasted.
    steps = [(commands, shown) for commands, shown in blocks() if app == "node" or "examples/node" not in commands]
    assert sum(bool(shown) for _, shown in steps) == 7
    output = tmp_path / "output"
    status = paste("".join(f"{commands}echo '{END}'\n" for commands, _ in steps), output)
    *printed, unfinished = output.read_text().split(f"{END}\n")
    for (commands, shown), text in zip(steps, printed):
        assert text == shown, commands
    assert len(printed) == len(steps), f"this failed:\n{steps[len(printed)][0]}{unfinished}"
    assert status == 0
    assert not (ROOT / "target/tutorial").exists()
