"""The ``iso-server`` program."""

from grid_model.program import Program

main = Program(
    "iso-server",
    "Operate a GridFlock market.",
    {
        "serve": "iso_server.commands.serve:serve",
        "clear": "iso_server.commands.clear:clear",
        "export": "iso_server.commands.export:export",
        "enrol": "iso_server.commands.enrol:enrol",
        "revoke": "iso_server.commands.enrol:revoke",
        "dashboard": "iso_server.commands.dashboard:dashboard",
        "shock": "iso_server.commands.actions:shock",
        "pause": "iso_server.commands.actions:pause",
        "resume": "iso_server.commands.actions:resume",
        "aggregate": "iso_server.commands.aggregate:aggregate",
    },
)
