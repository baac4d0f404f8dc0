"""The ``iso-server`` program."""

from grid_model.program import Program

main = Program(
    "iso-server",
    "Operate a GridFlock market.",
    {
        "serve": "iso_server.commands.serve:serve",
        "clear": "iso_server.commands.clear:clear",
        "export": "iso_server.commands.export:export",
        "aggregate": "iso_server.commands.aggregate:aggregate",
    },
)
