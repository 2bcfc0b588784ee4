// What the server holds of this side: the edits, and how far a save is.

import { covers, data } from "./common.js";
import { followServer, post } from "./server.js";
import { tell } from "./status.js";

export const side = { revision: 0, keep: [], edits: [], saving: null, surveyed: 0 };
export const onRevision = []; // called when the sound may have changed
export const onAlbumSound = []; // called when only the album's sound has

// The server rounds a mark to whole frames.
export function isKept(start, end) {
  const slack = Math.min(0.51 / data.sampleRate, (end - start) / 2);
  return covers(side.keep, start + slack, end - slack);
}

function tellSaved() {
  const doubts = side.warnings.map((warning) => `; but ${warning}`).join("");
  tell(side.problem ? "" : `Saved in ${data.folder}${doubts}`, doubts !== "");
}

export async function startSaving() {
  await post("save", {}, null);
  if (side.saving === null) tellSaved();
}

function noticeSide(before) {
  if (before.saving !== null && side.saving === null) tellSaved();
  if (side.revision !== before.revision) for (const call of onRevision) call();
  else if (side.album.revision !== before.album.revision) for (const call of onAlbumSound) call();
}

const isSideWorking = () =>
  side.saving !== null || side.isBusy || (side.surveyed < 1 && !side.problem);

export const followSide = () => followServer(side, isSideWorking, noticeSide);
