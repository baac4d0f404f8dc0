"""Opening a ledger: its version, its transactions and the operator's lock."""

import fcntl
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import IO, Any, Literal, Self

from grid_model.errors import UserError

LEDGER_VERSION = 1
_APPLICATION_ID = 0x47464C4B  # "GFLK"

Access = Literal["read", "amend", "create", "operate", "simulate"]
"""``amend`` needs an existing ledger and ``create`` does not. ``operate`` also takes the lock that
keeps a second operator out. ``simulate`` does too, but does not wait for the disk."""


def operator_lock(ledger: Path) -> IO[bytes]:
    """Keep other operators off a ledger until the returned file is closed or this process dies."""
    # A file of its own, because closing a second descriptor of the ledger drops SQLite's locks.
    real = ledger.resolve()
    lock = real.with_name(real.name + ".lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise UserError(f"{ledger}: another operator is running on this ledger") from None
    return lock


class Database:
    """One connection to a ledger. Without a path, the ledger is in memory."""

    def __init__(self, path: Path | None, access: Access = "read") -> None:
        self.path = path
        self._lock: IO[bytes] | None = None
        creates = access not in ("read", "amend")
        if path is not None and not creates and not path.is_file():
            raise UserError(f"{path}: there is no ledger here")
        mode = "rwc" if creates else "ro" if access == "read" else "rw"
        with self._explained():
            if path is not None and creates:
                path.parent.mkdir(parents=True, exist_ok=True)
            address = f"{path.absolute().as_uri()}?mode={mode}" if path else ":memory:"
            self._connection = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None)
        try:
            with self._explained():
                self._prepare(access, creates)
        except UserError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()
        if self._lock is not None:
            self._lock.close()

    def rows(self, query: str, values: Sequence[object] = ()) -> Iterator[Any]:
        """The rows of a query, one at a time."""
        with self._explained():
            yield from self._connection.execute(query, values)

    def value(self, query: str, values: Sequence[object] = ()) -> Any:
        """The first column of a query's first row, or ``None``."""
        with self._explained():
            row = self._connection.execute(query, values).fetchone()
        return row and row[0]

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sqlite3.Connection]:
        """All or nothing; with ``write`` false, one consistent view. They may be nested."""
        if self._connection.in_transaction:
            yield self._connection
            return
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield self._connection

    def fact(self, key: str) -> Any:
        """One entry of the ``facts`` table, or ``None``."""
        return json.loads(self.value("SELECT value FROM facts WHERE key = ?", (key,)) or "null")

    def set_fact(self, key: str, value: object) -> None:
        """Write one entry of the ``facts`` table."""
        with self.transaction() as sql:
            sql.execute("REPLACE INTO facts VALUES (?, ?)", (key, json.dumps(value)))

    def _prepare(self, access: Access, creates: bool) -> None:
        empty = not self.value("SELECT count(*) FROM sqlite_schema")
        if not (empty and creates) and self.value("PRAGMA application_id") != _APPLICATION_ID:
            raise UserError(f"{self.path}: not a GridFlock ledger")
        if (version := self.value("PRAGMA user_version")) > LEDGER_VERSION:
            raise UserError(
                f"{self.path}: ledger format {version} is newer than this release reads "
                f"({LEDGER_VERSION}); upgrade GridFlock"
            )
        if self.path is not None and access in ("operate", "simulate"):
            self._lock = operator_lock(self.path)
        self.value(f"PRAGMA synchronous = {'OFF' if access == 'simulate' else 'FULL'}")
        if empty:
            self.value("PRAGMA journal_mode = WAL")
            schema = files(__package__).joinpath("schema.sql").read_text()
            self._connection.executescript(
                f"BEGIN IMMEDIATE; {schema} PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {LEDGER_VERSION}; COMMIT;"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except (sqlite3.DatabaseError, OSError) as error:
            remedy = ""
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                remedy = "; what was committed is safe: free some disk space and start again"
            raise UserError(f"{self.path}: cannot use the ledger: {error}{remedy}") from error
