"""Lets ``python -m iso_server`` stand for the installed program."""

from iso_server.commands import main

main()
