// Which of the two forms of settings is shown.

import { all, press } from "../../../report/assets/scripts/common.js";

export function choosePanel(name) {
  press("panel", name);
  for (const form of all("#settings form")) form.hidden = form.dataset.of !== name;
}

export function startPanels() {
  for (const button of all("[data-panel]"))
    button.onclick = () => choosePanel(button.dataset.panel);
  choosePanel("repair");
}
