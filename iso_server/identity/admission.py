"""Enrols agents and revokes them: the ledger, the certificates and each device's own folder."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from grid_model.errors import UserError
from grid_model.files import read_bytes, write_atomically
from grid_model.settings import SETTINGS_VERSION, parse, suggest
from grid_protocol.settings import BrokerSettings
from iso_server.enrolment import Enrolment
from iso_server.identity.applicants import Applicant
from iso_server.identity.authority import CA, CERTIFICATE, KEY, Authority
from iso_server.identity.certificates import PublicKey, requested_key
from iso_server.ledger import roster
from iso_server.ledger.database import Database
from iso_server.locate import MarketSite

Table = dict[str, Any]

_SIMULATED = b"""
# Replace this with the home's own device, and try it with `edge-agent check`.
[device]
name = "simulated"
"""


class Admissions:
    """Changes one market's roster. Without an authority, there are no certificates."""

    def __init__(
        self, site: MarketSite, authority: Path | None = None, url: str | None = None
    ) -> None:
        if authority is None and site.broker.ca_file is not None:
            authority = site.broker.ca_file.parent
        self.authority = Authority(authority) if authority else None
        self._site = site
        self._url = url or site.broker.url

    def enrol(
        self,
        applicants: Sequence[Applicant],
        out: Path,
        conduct: Callable[[str], Table] | None = None,
    ) -> list[str]:
        """Check all, write each one's folder under ``out``, and enrol all together.

        ``conduct`` gives the rest of an agent's settings, by its name. One that already has a
        certificate, from an earlier ledger or an interrupted enrolment, keeps it and gets no new
        files; the names of those are returned.
        """
        parse(BrokerSettings, self._broker(), "the devices' broker")
        self._check_buses(applicants)
        authority = self.authority
        fresh = [each for each in applicants if not (authority and authority.knows(each.name))]
        keys = {each.name: _own_key(each) for each in fresh}
        with Database(self._site.ledger, "create") as database:
            self._check_names(applicants, database)
            self._check_files(fresh, out)
            for each in fresh:  # outside the transaction, which a running market would wait for
                folder = out / each.name
                if each.members:
                    self._write_aggregator(each, folder)
                else:
                    self._write_agent(each, folder, conduct and conduct(each.name))
                if authority is not None:
                    authority.certify_agent(each.name, folder, keys[each.name])
            roster.enrol(database, applicants)
        return [each.name for each in applicants if each.name not in keys]

    def update(self, name: str, changes: Table) -> None:
        """Change an agent's bus, limits or scale. Its certificate stays."""
        with Database(self._site.ledger, "amend") as database:
            current = self._enrolled(database, name)
            if name in self._site.listed:
                raise UserError(f"{name} is listed in the settings file; change it there")
            changed = parse(Enrolment, current.model_dump() | changes, name)
            self._check_buses([changed])
            roster.enrol(database, [changed])

    def revoke(self, name: str) -> None:
        """Refuse an agent for good: in the ledger first, which the operator acts on at once."""
        with Database(self._site.ledger, "amend") as database:
            if name not in roster.read_roster(database, revoked=True):
                self._enrolled(database, name)
            roster.revoke(database, name)
        if self.authority is not None:
            self.authority.revoke(name)

    def _enrolled(self, database: Database, name: str) -> Enrolment:
        enrolled = roster.read_roster(database)
        if name not in enrolled:
            raise UserError(f"{name!r} is not enrolled; {suggest(name, enrolled)}"[:300])
        return enrolled[name]

    def _check_buses(self, enrolments: Sequence[Enrolment]) -> None:
        buses = set(self._site.buses())
        if stray := next((each for each in enrolments if each.bus not in buses), None):
            raise UserError(f"{stray.name}: market {self._site.name!r} has no bus {stray.bus}")

    def _check_names(self, applicants: Sequence[Applicant], database: Database) -> None:
        # Without regard to case, because each name becomes a folder on any file system.
        counts = Counter(each.name.lower() for each in applicants)
        taken = {name.lower() for (name,) in database.rows("SELECT name FROM agents")}
        taken |= {name.lower() for name in self._site.listed}
        for each in applicants:
            name = each.name
            if counts[name.lower()] > 1:
                raise UserError(f"{name} is listed twice")
            if name.lower() in taken or (self.authority and self.authority.has_revoked(name)):
                raise UserError(
                    f"{name} is or was enrolled; change it with --update, or choose another name"
                )
            if each.members and name == self._site.name:
                raise UserError(f"an aggregator cannot have its market's name, {name!r}")

    def _check_files(self, applicants: Sequence[Applicant], out: Path) -> None:
        for each in applicants:
            name = each.name
            if not each.members and bool(each.capacity_kwh) != bool(each.power_kw):
                raise UserError(f"{name}: a battery needs both capacity_kwh and power_kw")
            if each.request_file and self.authority is None:
                raise UserError(f"{name}: this market has no authority to sign a request")
            if (out / name).exists():
                raise UserError(f"{out / name} exists already; move it, or choose another --out")

    def _broker(self, folder: str = "") -> Table:
        if self.authority is None:
            plain = {"allow_plaintext": True} if self._site.broker.allow_plaintext else {}
            return {"url": self._url, **plain}
        files = {"ca_file": CA, "certificate_file": CERTIFICATE, "key_file": KEY}
        return {"url": self._url, **{key: folder + name for key, name in files.items()}}

    def _write_agent(self, applicant: Applicant, folder: Path, conduct: Table | None) -> None:
        table: Table = {"name": applicant.name, "market": self._site.name, "broker": self._broker()}
        if applicant.power_kw:
            table["battery"] = applicant.model_dump(include={"capacity_kwh", "power_kw"})
        text = _toml(table | (conduct or {})) + (_SIMULATED if conduct is None else b"")
        write_atomically(folder / "agent.toml", text)

    def _write_aggregator(self, applicant: Applicant, folder: Path) -> None:
        """An aggregator is also the operator of its members' market, which has its name."""
        if self.authority is not None:
            self.authority.certify_operator(applicant.name, folder / "operator")
        table = {
            "name": applicant.name,
            "bus": applicant.bus,
            "upstream": {"market": self._site.name, "broker": self._broker()},
            "market": {"name": applicant.name},
            "broker": self._broker("operator/"),
        }
        write_atomically(folder / "aggregator.toml", _toml(table))


def _toml(table: Table) -> bytes:
    return tomli_w.dumps({"version": SETTINGS_VERSION} | table).encode()


def _own_key(applicant: Applicant) -> PublicKey | None:
    if applicant.request_file is None:
        return None
    try:
        return requested_key(read_bytes(applicant.request_file, 100_000))
    except ValueError as error:
        raise UserError(f"{applicant.request_file}: {error}") from error
