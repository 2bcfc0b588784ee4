// Sort the list of recordings by any column. A row with no value for it stays at the end.

import { all, recall, remember } from "./common.js";

const headers = all("th");
const body = document.querySelector("tbody");
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(column, ascending) {
  const header = headers[column];
  remember("transfers", [column, ascending]);
  for (const other of headers) other.ariaSort = null;
  header.ariaSort = ascending ? "ascending" : "descending";
  const keyOf = (row) => row.cells[column].dataset.key;
  const compare = column ? (a, b) => a - b : byName;
  const rows = [...body.rows].filter(keyOf);
  const rest = [...body.rows].filter((row) => !keyOf(row));
  rows.sort((a, b) => (ascending ? 1 : -1) * compare(keyOf(a), keyOf(b)));
  for (const row of [...rows, ...rest]) body.append(row);
}

for (const [column, header] of headers.entries()) {
  header.firstChild.onclick = () =>
    sortBy(column, header.ariaSort ? header.ariaSort === "descending" : column === 0);
}
if (headers[recall("transfers")?.[0]]) sortBy(...recall("transfers"));
