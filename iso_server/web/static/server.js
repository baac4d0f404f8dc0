// Talks to the server.

const PERIOD_MS = 1000;

// A request that brought no data. Its status is 0 if no answer came.
export class Failure extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

export async function request(path, options = {}, patienceMs = 60000) {
  let response, body;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(patienceMs) });
    body = await response.json();
  } catch {
    throw new Failure(0, "the server does not answer");
  }
  if (!response.ok) throw new Failure(response.status, body.error);
  return body;
}

export function get(path, query = {}, patienceMs = undefined) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== "");
  return request(`${path}?${new URLSearchParams(given)}`, {}, patienceMs);
}

// Runs a task now and every second, never twice at once. Returns a function that runs it at once.
// Only the status reports a lost connection: the other parts keep what they last showed.
export function poll(task) {
  let timer = null;
  let running = false;
  let again = false;
  async function run() {
    again = running;
    if (running) return;
    running = true;
    clearTimeout(timer);
    try {
      if (!document.hidden) await task();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
    } finally {
      running = false;
      timer = setTimeout(run, again ? 0 : PERIOD_MS);
    }
  }
  document.addEventListener("visibilitychange", run);
  run();
  return run;
}
