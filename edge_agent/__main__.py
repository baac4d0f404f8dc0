"""Starts ``edge-agent``, as the installed program or as ``python -m edge_agent``."""

from edge_agent.lean import stay_lean


def main() -> None:
    stay_lean()
    from edge_agent import commands

    commands.main()


if __name__ == "__main__":
    main()
