// The table of agents, one page at a time, and each agent's history and statement.

import { byId, fillTable, localTime, number, setText } from "./elements.js";
import { chosenWindow } from "./market.js";
import { get, poll } from "./server.js";
import { drawView } from "./view.js";

const ROWS = 25;
const STATEMENT_ROWS = 300;

const kwh = (wh) => number(wh === null ? null : wh / 1000, 2);
const state = (agent) => (agent.revoked ? "✕ revoked" : agent.online ? "● online" : "○ offline");

function agentRow(agent) {
  const charge = agent.state_of_charge;
  return [
    agent.name,
    agent.bus,
    state(agent),
    number(agent.last_bid),
    agent.bid_wh ? [...new Set(agent.bid_wh)].map(kwh).join(" to ") : "–",
    charge === null ? "–" : `${number(100 * charge)}%`,
    number(agent.balance, 2),
    agent.faults.map((fault) => `▲ ${fault}`).join(" "),
  ];
}

function statementRow(line, timeZone) {
  const notes = [
    line.price === null ? "not billed" : !line.bid_received && "no bid",
    line.metered_wh === null ? "no reading yet" : line.estimated && "estimated reading",
  ];
  return [
    localTime(line.start, timeZone),
    number(line.interval),
    kwh(line.award_wh),
    kwh(line.metered_wh),
    number(line.price, 2),
    number(line.amount, 4),
    notes.filter(Boolean).join(", "),
  ];
}

// Returns a function that opens an agent.
function watchOneAgent(timeZone) {
  const dialog = byId("agent");
  let wanted = null;
  const refresh = poll(async () => {
    if (!dialog.open) return;
    const name = encodeURIComponent(wanted);
    const view = await get(`view/${name}`, chosenWindow());
    const start = Math.max(view.first, view.stop - STATEMENT_ROWS);
    const [agent, statement] = await Promise.all([
      get(`api/v1/agents/${name}`),
      get(`api/v1/agents/${name}/statement`, { start, limit: view.stop - start || 1 }),
    ]);
    if (agent.name !== wanted || !dialog.open) return;
    const homes = agent.scale > 1 ? ` · stands for ${number(agent.scale)} homes` : "";
    const balance = `balance ${number(agent.balance, 2)}`;
    setText(byId("agent-facts"), `${state(agent)} · bus ${agent.bus}${homes} · ${balance}`);
    fillTable(byId("statement"), statement.items.reverse().map((line) => statementRow(line, timeZone)));
    byId("agent-view").style.visibility = "";
    await drawView(byId("agent-view"), view);
  });
  return (name) => {
    wanted = name;
    setText(byId("agent-name"), name);
    setText(byId("agent-facts"), "Loading…");
    byId("agent-view").style.visibility = "hidden";
    fillTable(byId("statement"), []);
    dialog.showModal();
    refresh();
  };
}

export function watchAgents(timeZone) {
  const [table, filter] = [byId("agents"), byId("agent-filter")];
  const query = { start: 0, limit: ROWS, sort: "name", descending: false };
  const open = watchOneAgent(timeZone);
  const refresh = poll(async () => {
    const { start } = query;
    const page = await get("api/v1/agents", { ...query, ...Object.fromEntries(new FormData(filter)) });
    if (start && !page.items.length) return change({ start: 0 });
    fillTable(table, page.items.map(agentRow), true);
    const shown = `${number(start + 1)}–${number(start + page.items.length)} of ${number(page.total)}`;
    setText(byId("agent-count"), page.total ? shown : "No agent matches");
    byId("previous").disabled = start === 0;
    byId("next").disabled = page.next === null;
  });
  function change(changes) {
    Object.assign(query, changes);
    refresh();
  }

  filter.addEventListener("input", () => change({ start: 0 }));
  filter.addEventListener("submit", (event) => event.preventDefault());
  byId("previous").addEventListener("click", () => change({ start: Math.max(query.start - ROWS, 0) }));
  byId("next").addEventListener("click", () => change({ start: query.start + ROWS }));
  table.addEventListener("click", ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    const { sort } = target.dataset;
    if (!sort) return open(target.textContent);
    const descending = sort === query.sort && !query.descending;
    table.querySelector("[aria-sort]").removeAttribute("aria-sort");
    target.parentElement.setAttribute("aria-sort", descending ? "descending" : "ascending");
    change({ start: 0, sort, descending });
  });
}
