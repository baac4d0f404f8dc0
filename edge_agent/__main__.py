"""Lets ``python -m edge_agent`` stand for the installed program."""

from edge_agent.commands import main

main()
