// The forms, with one rule for every field.
// What is typed counts once the field or the page is left, or on Enter.
// Esc takes it back.

import { all, changed, press } from "./common.js";

let typing = null; // the field that holds text which does not count yet, and its value before

export const isTypingIn = (selector) => Boolean(typing?.field.closest(selector));

// The server's value, unless the user is writing another.
export function fill(field, value) {
  if (field !== typing?.field && field.value !== String(value ?? "")) field.value = value ?? "";
}

export function finishTyping() {
  typing?.field.dispatchEvent(new Event("change", { bubbles: true }));
}

function onFieldKey(event) {
  const { key, target, isComposing } = event;
  if (isComposing || !target.matches("input, textarea, select")) return;
  if (key === "Escape" && typing) target.value = typing.before;
  if (key === "Escape" || (key === "Enter" && target.matches("input:not(#passage *)"))) {
    event.preventDefault();
    target.blur();
  }
}

export function startFields() {
  addEventListener("beforeinput", ({ target }) => {
    typing ??= { field: target, before: target.value };
    changed();
  });
  const end = ({ target }) => {
    if (target === typing?.field) typing = null;
    // Later, or the old value would be drawn before the field's own listener has read the new.
    setTimeout(changed);
  };
  for (const type of ["change", "focusout"]) addEventListener(type, end);
  addEventListener("keydown", onFieldKey);
  addEventListener("beforeunload", finishTyping);
  document.addEventListener("visibilitychange", finishTyping); // a tablet says no more than this
}

// The settings have two forms, of which one is shown.
export function choosePanel(name) {
  press("panel", name);
  for (const form of all("#settings form")) form.hidden = form.dataset.of !== name;
}

export function startPanels() {
  for (const button of all("[data-panel]"))
    button.onclick = () => choosePanel(button.dataset.panel);
  choosePanel("repair");
}
