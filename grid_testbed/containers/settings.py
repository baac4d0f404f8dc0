"""A scenario's ``[containers.<target>]`` tables."""

from pydantic import Field

from grid_model.settings import Settings


class ContainerSettings(Settings):
    """What each container of a target gets. A key that is left out comes from a wider target."""

    memory_mb: int | None = Field(default=None, ge=6, le=10**7)
    """In units of 2**20 bytes, with no swap."""
    cpus: float | None = Field(default=None, ge=0.01, le=1024)
    image: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_./:@-]*$")
    """One of your own, built on GridFlock's, such as for a plug-in."""
