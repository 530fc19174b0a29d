"""Fills a database with a released scimd, dumps it, and records what that release answers from it.

record.py SCIMD FOLDER              writes sqlite.sql and sqlite.json
record.py SCIMD FOLDER POSTGRES_URL writes postgres.sql and postgres.json; the database must be empty
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from contents import fill
from peer import running_peer
from questions import questions
from server import SETTINGS, serving


def dump(database):
    if database.startswith("sqlite"):
        return subprocess.check_output(["sqlite3", database.removeprefix("sqlite://"), ".dump"], text=True)
    script = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", database], text=True)
    # Comments go, and so do psql's own commands, which a driver cannot run.
    return "".join(line for line in script.splitlines(True) if line.strip() and not line.startswith(("--", "\\")))


def main(program, folder, postgres=None):
    with tempfile.TemporaryDirectory() as scratch:
        database = postgres or f"sqlite://{scratch}/scimd.sqlite"
        target = Path(folder, "postgres" if postgres else "sqlite")
        target.parent.mkdir(exist_ok=True)
        with running_peer(scratch) as peer, serving(program, database) as server:
            secrets, facts = fill(server, peer)
            requests = questions(server, secrets, facts)
        target.with_suffix(".sql").write_text(dump(database), encoding="utf-8")
        answers = []
        with serving(program, database) as server:
            for token, path in requests:
                status, body = server.send(token, "GET", path)
                answers.append({"path": path, "token": token, "status": status, "body": body})
        lines = ",\n".join(json.dumps(answer) for answer in answers)
        parts = {"settings": SETTINGS, "secrets": secrets, "facts": facts}
        head = ",\n".join(f'"{name}": {json.dumps(part)}' for name, part in parts.items())
        target.with_suffix(".json").write_text(f'{{{head},\n"answers": [\n{lines}\n]}}\n')


if __name__ == "__main__":
    main(*sys.argv[1:])
