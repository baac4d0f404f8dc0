// Starts the page's parts once there is a market to show.

import { offerActions, takeToken, watchActions } from "./actions.js";
import { watchAgents } from "./agents.js";
import { extendSlider, watchMarket } from "./market.js";
import { watchStatus } from "./status.js";

let run = null;

takeToken();
addEventListener("hashchange", takeToken);
watchStatus((status) => {
  if (run === null) {
    run = status.run;
    watchMarket();
    watchAgents(status.timezone);
    watchActions(status.timezone);
  } else if (run !== status.run) {
    location.reload(); // another run now has this address
  }
  extendSlider(status.recorded);
  offerActions(status);
});
