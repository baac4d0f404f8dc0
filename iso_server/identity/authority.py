"""A trial's certificate authority, kept in a folder, and the broker files that follow from it.

A name is certified once, ever, in all the markets that share the authority. The broker knows a
client by its name alone, so a second certificate would be a second holder of the same rights.
"""

from collections.abc import Sequence
from pathlib import Path

from grid_model.errors import UserError
from grid_model.files import read_bytes, write_atomically
from iso_server.broker_files import broker_file, mosquitto_config
from iso_server.identity.certificates import PublicKey, Signer, key_pem, new_key

CA, CERTIFICATE, KEY = "ca.pem", "certificate.pem", "key.pem"
"""The files in a client's folder."""

_MAX_PEM_BYTES = 100_000


class Authority:
    """Issues and revokes certificates. ``acl_file`` and ``crl_file`` are kept up to date."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ca_file = folder / CA
        self.acl_file = folder / "acl"
        self.crl_file = folder / "crl.pem"
        if not (folder / "ca.key").exists():
            raise UserError(f"{folder}: no ca.key here; `grid-testbed init` creates an authority")
        try:
            self._signer = Signer.from_pem(_read(folder / "ca.key"), _read(self.ca_file))
        except (ValueError, TypeError) as error:
            raise UserError(f"{folder}: not a usable authority: {error}") from error

    @classmethod
    def create(cls, folder: Path) -> "Authority":
        """Make a new authority."""
        if (folder / "ca.key").exists():
            raise UserError(f"{folder}: there is an authority here already")
        signer = Signer.new()
        write_atomically(folder / CA, signer.certificate_pem)
        write_atomically(folder / "ca.key", key_pem(signer.key), private=True)
        authority = cls(folder)
        authority._write_rules()
        return authority

    def knows(self, name: str) -> bool:
        """Whether an agent has or had a certificate."""
        return self._record("agents", name).exists() or self.has_revoked(name)

    def has_revoked(self, name: str) -> bool:
        """Whether an agent's certificate is revoked."""
        return self._record("revoked", name).exists()

    def certify_agent(self, name: str, folder: Path, key: PublicKey | None = None) -> None:
        """Write an agent's credentials into a folder; a new key too, unless it has its own."""
        if self.knows(name):
            raise UserError(f"{name} has had a certificate already; choose another name")
        write_atomically(self._record("agents", name), self._issue(name, folder, key))

    def certify_operator(self, market: str, folder: Path) -> None:
        """Write the credentials of a market's operator into a folder, and add it to the ACL."""
        if len(name := f"operator:{market}") > 64:
            raise UserError(f"the market's name {market!r} is too long for a certificate")
        write_atomically(self._record("operators", market), self._issue(name, folder))
        self._write_rules()

    def certify_broker(self, hosts: Sequence[str], folder: Path) -> None:
        """Write the credentials of a broker that is reached at these names or addresses."""
        self._issue("GridFlock broker", folder, hosts=hosts)

    def broker_config(self, folder: Path, address: str, port: int) -> str:
        """Mosquitto's configuration, for a broker whose credentials are in a folder."""
        return mosquitto_config(
            "mutual-tls",
            address=address,
            port=port,
            ca_file=self.ca_file.absolute(),
            certificate_file=(folder / CERTIFICATE).absolute(),
            key_file=(folder / KEY).absolute(),
            crl_file=self.crl_file.absolute(),
            acl_file=self.acl_file.absolute(),
        )

    def revoke(self, name: str) -> None:
        """Revoke an agent's certificate, if it has one. The broker must then reload."""
        if (record := self._record("agents", name)).exists():
            write_atomically(self._record("revoked", name), _read(record))
            record.unlink()
        self._write_rules()

    def _issue(
        self, name: str, folder: Path, key: PublicKey | None = None, hosts: Sequence[str] = ()
    ) -> bytes:
        if key is None:
            private = new_key()
            write_atomically(folder / KEY, key_pem(private), private=True)
            key = private.public_key()
        certificate = self._signer.certify(name, key, hosts)
        write_atomically(folder / CERTIFICATE, certificate)
        write_atomically(folder / CA, self._signer.certificate_pem)
        return certificate

    def _write_rules(self) -> None:
        markets = sorted((self.folder / "operators").glob("*.pem"))
        revoked = sorted((self.folder / "revoked").glob("*.pem"))
        rules = [broker_file("market.acl", market=path.stem) for path in markets]
        rules += [broker_file("revoked.acl", name=path.stem) for path in revoked]
        write_atomically(self.acl_file, "\n".join(rules).encode())
        write_atomically(self.crl_file, self._signer.revocation_list(map(_read, revoked)))

    def _record(self, kind: str, name: str) -> Path:
        return self.folder / kind / f"{name}.pem"


def _read(path: Path) -> bytes:
    return read_bytes(path, _MAX_PEM_BYTES)
