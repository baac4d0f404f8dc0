"""The style sheet and the scripts that a report embeds and the dashboard serves."""

from importlib.resources import files
from typing import Literal

AssetName = Literal["page.css", "charts.js", "plotly.js"]


def asset(name: AssetName) -> str:
    """An asset's text. Plotly's script is the one that its Python package ships."""
    if name == "plotly.js":
        return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return (files(__name__) / name).read_text("utf-8")
