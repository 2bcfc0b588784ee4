// Sensitivity and strength. They are heard at once, and Save applies them to the whole side.

import { all, byId, press, views } from "../../../report/assets/scripts/common.js";
import { position, readyAt } from "./player.js";
import { post } from "./server.js";
import { side } from "./side.js";
import { tell, tellWhen } from "./status.js";

let isSliding = false; // until the server has answered

async function tryClicks(choice) {
  tell("Repairing this passage…");
  await post("clicks", () => ({ ...side.clicks, ...choice }), "the click setting").finally(() => {
    isSliding = false;
    drawClicks();
  });
  await tellWhen(readyAt(position()), "Press 3 to hear what goes: there should be no tune in it.");
}

function drawClicks() {
  press("sensitivity", side.clicks.sensitivity);
  if (!isSliding) byId("strength").value = side.clicks.strength;
  byId("strength-shown").value = isSliding ? byId("strength").value : side.clicks.strength;
}

export function startClicks() {
  for (const button of all("[data-sensitivity]"))
    button.onclick = () => tryClicks({ sensitivity: button.dataset.sensitivity });
  byId("strength").oninput = () => {
    isSliding = true;
    drawClicks();
  };
  byId("strength").onchange = ({ target }) => tryClicks({ strength: target.valueAsNumber });
  views.push(drawClicks);
}
