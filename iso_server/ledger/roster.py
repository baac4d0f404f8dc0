"""Who is enrolled. A running operator picks up changes within a moment."""

from collections.abc import Iterable

from iso_server.enrolment import Enrolment
from iso_server.ledger.database import Database

_FIELDS = ("name", "bus", "import_limit_kw", "export_limit_kw", "scale", "members", "capacity_kwh")


def enrol(database: Database, enrolments: Iterable[Enrolment]) -> None:
    """Add agents, or change their place and limits. A revoked agent stays revoked."""
    changes = ", ".join(f"{field} = excluded.{field}" for field in _FIELDS[1:])
    with database.transaction() as sql:
        sql.executemany(
            f"INSERT INTO agents ({', '.join(_FIELDS)}) VALUES ({', '.join('?' * len(_FIELDS))})"
            f" ON CONFLICT (name) DO UPDATE SET {changes}",
            ([getattr(enrolment, field) for field in _FIELDS] for enrolment in enrolments),
        )
        _mark_changed(database)


def revoke(database: Database, name: str) -> None:
    """Refuse an agent from now on. Its history stays."""
    with database.transaction() as sql:
        sql.execute("UPDATE agents SET revoked = 1 WHERE name = ?", (name,))
        _mark_changed(database)


def read_roster(database: Database, *, revoked: bool = False) -> dict[str, Enrolment]:
    """The agents in good standing, or else the revoked ones, in order of name."""
    rows = database.rows(
        f"SELECT {', '.join(_FIELDS)} FROM agents WHERE revoked = ? ORDER BY name", (revoked,)
    )
    return {row[0]: Enrolment(**dict(zip(_FIELDS, row, strict=True))) for row in rows}


def roster_revision(database: Database) -> int:
    """A number that changes whenever the roster does."""
    return int(database.fact("roster_revision") or 0)


def _mark_changed(database: Database) -> None:
    database.set_fact("roster_revision", roster_revision(database) + 1)
