// The market's charts, and the controls that choose what they show.

import { byId, element, number } from "./elements.js";
import { get, poll } from "./server.js";
import { drawView } from "./view.js";

const form = byId("window");
const { days, until, chosen, bus } = form.elements;
let following = true;

export const chosenWindow = () => ({ days: days.value, until: following ? null : until.value });

export function extendSlider(recorded) {
  until.max = Math.max(recorded - 1, 0);
  if (following) until.value = until.max;
}

async function listBuses() {
  const { network } = await get("api/v1/mechanism");
  for (const each of network?.buses ?? []) {
    bus.append(element("option", { value: each.bus }, `${each.bus} ${each.name}`));
  }
  bus.parentElement.hidden = !network;
}

export function watchMarket() {
  let listed = false;
  const refresh = poll(async () => {
    if (!listed) await listBuses();
    listed = true;
    const view = await get("view", { ...chosenWindow(), bus: bus.value });
    byId("nothing-yet").hidden = view.stop > 0;
    await drawView(byId("view"), view, (picked) => {
      if (picked === undefined) return;
      bus.value = picked;
      refresh();
    });
  });
  form.addEventListener("input", () => {
    following = until.value === until.max;
    chosen.value = following ? "the latest" : `interval ${number(until.value)}`;
    refresh();
  });
}
