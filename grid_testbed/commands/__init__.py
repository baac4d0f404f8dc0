"""The ``grid-testbed`` program."""

from grid_model.program import Program

main = Program(
    "grid-testbed",
    "Run GridFlock markets and studies on your own machine.",
    {
        "demo": "grid_testbed.commands.run:demo",
        "run": "grid_testbed.commands.run:run",
        "simulate": "grid_testbed.commands.simulate:simulate",
        "containers": "grid_testbed.commands.containers:containers",
        "study": "grid_testbed.commands.study:study",
        "init": "grid_testbed.commands.init:init",
        "inverter": "grid_testbed.commands.inverter:inverter",
        "images": "grid_testbed.commands.containers:images",
        "clean": "grid_testbed.commands.containers:clean",
        "export": "grid_testbed.commands.export:export",
        "provision": "grid_testbed.commands.export:provision",
    },
)
