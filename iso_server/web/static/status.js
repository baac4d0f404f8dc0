// The header, the gate's countdown, and the alarm when the market or the connection fails.

import { byId, localTime, number, setText } from "./elements.js";
import { Failure, get, poll } from "./server.js";

const PATIENCE_MS = 5000;
const SILENCE_SECONDS = 5; // the operator writes twice a second

const STATES = {
  mustering: ["◌ Waiting for agents", ""],
  between: ["● Live", "live"],
  open: ["● Live", "live"],
  paused: ["❚❚ Paused", ""],
  ended: ["■ Finished", ""],
};

let closesAt = null;

function showState([text, className], alarm = "") {
  setText(byId("state"), text);
  byId("state").className = className;
  setText(byId("alarm"), alarm);
  byId("alarm").hidden = !alarm;
}

function show(status) {
  const { phase, shock, problem } = status;
  const ended = phase === "ended";
  if (problem) showState(["▲ Stalled", "trouble"], `Clearing has stalled: ${problem}.`);
  else if (!ended && status.silent_seconds > SILENCE_SECONDS) showState(["◌ Operator is silent", ""]);
  else showState(STATES[phase]);

  const stage = status.round ? `, round ${status.round + 1}` : "";
  const gate = status.clock === "lockstep" ? "at most; closes when all have bid" : "until it closes";
  const texts = {
    market: `Market “${status.market}”`,
    facts: `${status.mechanism} · ${status.interval_minutes}-minute intervals · ${status.clock} · ${status.timezone}`,
    interval: ended ? "–" : number(status.interval),
    "of-intervals": status.intervals && !ended ? `of ${number(status.intervals)}` : "",
    start: ended ? `${number(status.recorded)} intervals in all` : localTime(status.start, status.timezone) + stage,
    "gate-note": shock ? `⚡ ${shock} shock announced` : phase === "open" ? gate : "",
    bids: phase === "open" ? number(status.bids) : "–",
    "of-bids": `of ${number(status.enrolled)}`,
    online: number(status.online),
    "of-agents": `of ${number(status.enrolled)}`,
    faulty: status.faulty ? `▲ ${number(status.faulty)} with a fault` : "no faults",
  };
  for (const [id, text] of Object.entries(texts)) setText(byId(id), text);
  byId("bid-share").value = status.bids / (status.enrolled || 1);
  document.title = `${status.market} · GridFlock`;
  const left = status.closes_in_seconds;
  closesAt = left === null ? null : performance.now() + 1000 * left;
  countDown();
}

function showFailure(failure, lastHeard) {
  if (failure.status === 401) {
    showState(["✕ Signed out", "trouble"], "The token has changed. Reload the page to sign in.");
  } else if (failure.status) {
    showState(["◌ No market", ""], `There is nothing to show: ${failure.message}.`);
  } else {
    const since = lastHeard ? ` This is the market as of ${lastHeard.toLocaleTimeString()}.` : "";
    showState(["✕ No connection", "trouble"], `Connection lost; trying again.${since}`);
  }
}

function countDown() {
  const seconds = Math.max(Math.ceil((closesAt - performance.now()) / 1000), 0);
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  const stale = document.body.classList.contains("stale");
  setText(byId("countdown"), stale ? "–" : closesAt === null ? "Closed" : clock);
}

export function watchStatus(onStatus) {
  let lastHeard = null;
  setInterval(countDown, 250);
  poll(async () => {
    try {
      const status = await get("api/v1/status", {}, PATIENCE_MS);
      lastHeard = new Date();
      document.body.classList.remove("stale");
      show(status);
      onStatus(status);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      document.body.classList.add("stale");
      showFailure(error, lastHeard);
    }
  });
}
