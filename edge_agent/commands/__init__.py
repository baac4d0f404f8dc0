"""The ``edge-agent`` program."""

from grid_model.program import Program

main = Program(
    "edge-agent",
    "Run a home battery in a GridFlock market, or on recorded prices.",
    {
        "run": "edge_agent.commands.run:run",
        "check": "edge_agent.commands.check:check",
        "release": "edge_agent.commands.release:release",
        "backtest": "edge_agent.commands.backtest:backtest",
    },
)
