// The verdict, and its advice. Each piece of advice is a treatment with its value, and a reason.

import { byId, element, views } from "../../../report/assets/scripts/common.js";
import { decideSound } from "./album.js";
import { side } from "./side.js";
import { tryTreatment } from "./steady.js";

let adviceShown = "";

const isAlbums = (treatment) => treatment in side.album.choices;
const isFollowed = ({ treatment }) =>
  Boolean((isAlbums(treatment) ? side.album.choices : side.cleanup)[treatment]);

function adviceRow({ treatment, value, reason }) {
  const onclick = () => (isAlbums(treatment) ? decideSound : tryTreatment)({ [treatment]: value });
  return element("li", {}, element("span", {}, `${reason}.`), element("button", { onclick }));
}

// Advice that is followed keeps its place, or the boxes below would move under the mouse.
function drawVerdict() {
  const [heading, findings, rows] = byId("verdict").children;
  [heading.textContent, findings.textContent] = [side.grade, side.findings];
  if (adviceShown !== JSON.stringify(side.advice))
    rows.replaceChildren(...side.advice.map(adviceRow));
  adviceShown = JSON.stringify(side.advice);
  for (const [index, advice] of side.advice.entries()) {
    const disabled = isFollowed(advice);
    Object.assign(rows.children[index].lastChild, {
      disabled,
      textContent: disabled ? "On" : "Try",
    });
  }
}

export const startVerdict = () => views.push(drawVerdict);
