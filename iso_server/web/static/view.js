// Draws what iso_server.web.views describes: headline figures above panels.

import { element, resize, setText } from "./elements.js";

const drawn = new WeakMap();

function newHeadline() {
  const value = element("dd", {}, element("b"), " ", element("span"), element("small"));
  return element("div", {}, element("dt"), value);
}

function newPanel() {
  const chart = element("div", { className: "chart", role: "img" });
  return element("figure", {}, element("h3"), chart, element("figcaption"));
}

export async function drawView(container, view, onPick = () => {}) {
  if (!container.children.length) {
    container.append(element("dl", { className: "headlines" }), element("div", { className: "panels" }));
  }
  const cards = resize(container.firstChild, view.headlines.length, newHeadline);
  view.headlines.forEach(({ label, value, unit, note }, at) => {
    const parts = cards[at].querySelectorAll("dt, b, span, small");
    [label, value, unit, note].forEach((text, part) => setText(parts[part], text));
  });

  for (const gone of [...container.lastChild.children].slice(view.panels.length)) {
    Plotly.purge(gone.children[1]);
  }
  const frames = resize(container.lastChild, view.panels.length, newPanel);
  view.panels.forEach((panel, at) => frames[at].classList.toggle("half", panel.half));
  for (const [at, panel] of view.panels.entries()) {
    const [title, chart, caption] = frames[at].children;
    setText(title, panel.title);
    setText(caption, panel.note);
    chart.ariaLabel = panel.title;
    const json = JSON.stringify(panel.figure);
    if (drawn.get(chart) === json) continue;
    await drawChart(chart, panel.figure);
    if (!drawn.has(chart)) chart.on("plotly_click", ({ points }) => onPick(points[0].customdata));
    drawn.set(chart, json);
  }
}
