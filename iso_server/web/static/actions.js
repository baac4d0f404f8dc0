// The operator's actions, and their record.

import { byId, fillTable, localTime, number, setText } from "./elements.js";
import { Failure, get, poll, request } from "./server.js";

const form = byId("actions");
const { token, shock, intervals } = form.elements;

const describe = (action) =>
  action.kind === "shock" ? `${action.shock} shock, ${action.intervals} intervals` : action.kind;

// A link brings the token in its fragment, which is sent to no server. It stays with this tab.
export function takeToken() {
  const inLink = location.hash.match(/^#token=(.+)/);
  if (inLink) {
    sessionStorage.setItem("token", inLink[1]);
    history.replaceState(null, "", location.pathname);
  }
  token.value = sessionStorage.getItem("token") ?? "";
}

export function offerActions(status) {
  form.firstElementChild.disabled = status.phase === "ended";
  intervals.max = 1440 / status.interval_minutes;
}

async function send(kind) {
  const detail = kind === "shock" ? { shock: shock.value, intervals: intervals.valueAsNumber } : {};
  const headers = { Authorization: `Bearer ${token.value.trim()}`, "Content-Type": "application/json" };
  try {
    const body = JSON.stringify({ kind, ...detail });
    const action = await request("api/v1/actions", { method: "POST", headers, body });
    sessionStorage.setItem("token", token.value);
    return `✓ Recorded: ${describe(action)}. It holds from the next interval's gate.`;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return `✕ ${error.status ? "Refused" : "Not confirmed"}: ${error.message}.`;
  }
}

export function watchActions(timeZone) {
  const known = new Map();
  let start = 0; // what comes before has been taken by the market, and will not change
  const refresh = poll(async () => {
    const { items } = await get("api/v1/actions", { start, limit: 1000 });
    for (const action of items) {
      known.set(action.id, action);
      if (action.first_interval !== null) start = action.id + 1;
    }
    const rows = [...known.values()].slice(-100).reverse().map((action) => [
      localTime(action.asked_at, timeZone),
      describe(action),
      action.source,
      action.first_interval === null ? "waiting" : number(action.first_interval),
    ]);
    fillTable(byId("action-log"), rows);
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    setText(byId("action-result"), await send(event.submitter.value));
    refresh();
  });
  // Enter in a field would press the first button, and announce a shock by accident.
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.tagName !== "BUTTON") event.preventDefault();
  });
}
