"""What a team on PostgreSQL would write instead. It prints the seconds that the work took, start-up aside."""

import os
import sys
import time

import psycopg
from psycopg.sql import SQL, Identifier

database = psycopg.connect(os.environ["DATABASE_URL"], autocommit=True)


def notes_of(user: str) -> list[int]:
    return [note for (note,) in database.execute("SELECT id FROM notes WHERE owner = %s", [user])]


def erase_row_by_row(users: list[str]) -> None:
    for user in users:
        for note in notes_of(user):
            database.execute("DELETE FROM notes WHERE id = %s", [note])
        database.execute("DELETE FROM users WHERE id = %s", [user])


def erase_in_batches(users: list[str]) -> None:
    batch = "DELETE FROM notes WHERE id IN (SELECT id FROM notes WHERE owner = %s LIMIT 1000)"
    for user in users:
        while database.execute(batch, [user]).rowcount:
            pass
        database.execute("DELETE FROM users WHERE id = %s", [user])


def erase_by_table(users: list[str]) -> None:
    tables = database.execute("SELECT tablename FROM pg_tables WHERE tablename LIKE 'notes%'").fetchall()
    for user in users:
        for (table,) in tables:
            database.execute(SQL("DELETE FROM {} WHERE owner = %s").format(Identifier(table)), [user])
        database.execute("DELETE FROM users WHERE id = %s", [user])


def hide_row_by_row(users: list[str]) -> None:
    for user in users:
        for note in notes_of(user):
            database.execute("UPDATE notes SET deleted_at = now() WHERE id = %s", [note])


def sweep(_: list[str]) -> None:
    database.execute("DELETE FROM events WHERE at < now() - interval '1 year'")


if __name__ == "__main__":
    works = [erase_row_by_row, erase_in_batches, erase_by_table, hide_row_by_row, sweep]
    work = {work.__name__: work for work in works}[sys.argv[1]]
    started = time.perf_counter()
    work(sys.argv[2:])
    print(time.perf_counter() - started)
