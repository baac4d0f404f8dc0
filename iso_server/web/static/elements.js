// Builds the page's parts. Text enters only as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text that has not changed is left alone, so that it can be selected and is not read out again.
export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

export function number(value, digits = 0) {
  if (value === null) return "–";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return Number(value).toLocaleString("en", places).replace("-", "−");
}

export function localTime(instant, timeZone) {
  const parts = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  return new Date(instant).toLocaleString("en-GB", { ...parts, timeZone });
}

// Makes a parent hold this many children, keeping those that it has.
export function resize(parent, count, make) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(make());
  return parent.children;
}

// Updates a table in place, so that focus and scrolling survive. Cells align as their headers do.
export function fillTable(table, rows, firstCellIsButton = false) {
  const cell = ({ className }, at) =>
    element("td", { className }, firstCellIsButton && at === 0 ? element("button") : "");
  const row = () => element("tr", {}, ...[...table.tHead.rows[0].cells].map(cell));
  const shown = resize(table.tBodies[0], rows.length, row);
  rows.forEach((texts, at) =>
    texts.forEach((text, column) => {
      const target = shown[at].cells[column];
      setText(target.firstElementChild ?? target, text);
    }),
  );
}
