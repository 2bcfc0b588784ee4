// The line that answers each action.

import { byId } from "./common.js";

let tellings = 0;

export const capitalised = (text) =>
  text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
export const isRefused = () => byId("status").matches(".problem");

export function tell(text, problem = false) {
  tellings++;
  byId("status").textContent = capitalised(text);
  byId("status").classList.toggle("problem", problem);
}

// For news that has to wait for the sound: it is dropped if anything else is told meanwhile.
export async function tellWhen(ready, text, problem = false) {
  const mine = ++tellings;
  await ready;
  if (mine === tellings) tell(text, problem);
}

// A refusal answers one action, so it goes with the next.
export function startStatus() {
  for (const type of ["pointerdown", "keydown", "input"])
    addEventListener(type, () => isRefused() && tell(""), true);
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    tell(event.reason.message, true);
  });
}
