// Sort the list of recordings by any column. A row with no value for it stays at the end.

const headers = [...document.querySelectorAll("th")];
const body = document.querySelector("tbody");
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(header) {
  const isName = header === headers[0];
  const ascending = header.ariaSort ? header.ariaSort === "descending" : isName;
  for (const other of headers) other.ariaSort = null;
  header.ariaSort = ascending ? "ascending" : "descending";
  const keyOf = (row) => row.cells[header.cellIndex].dataset.key;
  const compare = isName ? byName : (a, b) => a - b;
  const rows = [...body.rows].filter(keyOf);
  const rest = [...body.rows].filter((row) => !keyOf(row));
  rows.sort((a, b) => (ascending ? 1 : -1) * compare(keyOf(a), keyOf(b)));
  for (const row of [...rows, ...rest]) body.append(row);
}

for (const header of headers) header.firstChild.onclick = () => sortBy(header);
