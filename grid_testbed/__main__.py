"""Lets ``python -m grid_testbed`` stand for the installed program."""

from grid_testbed.commands import main

main()
