// Draws the figures that grid_report.figures makes, in a report and on the dashboard alike.
"use strict";

function drawChart(element, figure) {
  // On a touch screen a drag must scroll the page, not zoom the chart.
  const touch = matchMedia("(pointer: coarse)").matches;
  const layout = touch ? { ...figure.layout, dragmode: false } : figure.layout;
  return Plotly.react(element, figure.data, layout, {
    responsive: true,
    displaylogo: false,
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: "chart" },
  });
}

function drawEmbeddedCharts() {
  for (const data of document.querySelectorAll(".chart + script")) {
    drawChart(data.previousElementSibling, JSON.parse(data.textContent));
  }
}
