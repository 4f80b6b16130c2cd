// Sorts and filters the table of tasks in a report, and draws the scatter plot from the rows that are shown.
"use strict";

const element = (id) => document.getElementById(id);
const table = element("tasks");
const rows = [...table.tBodies[0].rows];
const texts = new Map(rows.map((row) => [row, [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase()]));
// The columns before the first tool's.
const LEADING = 2;

// A task without an answer is slower than any with one, and one that the tool did not run has no time.
function secondsOf(cell) {
  return cell.classList.contains("miss") ? Infinity : Number(cell.dataset.seconds);
}

function sortBy(header) {
  const column = header.cellIndex;
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = (left, right) => {
    if (column < LEADING) return sign * collator.compare(left.textContent, right.textContent);
    const [a, b] = [secondsOf(left), secondsOf(right)];
    // A task without a time comes last in either direction.
    return Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b));
  };
  rows.sort((left, right) => compare(left.cells[column], right.cells[column]));
  const body = table.tBodies[0];
  body.replaceChildren();
  for (const row of rows) body.append(row);
}

function filter() {
  const words = element("filter").value.toLowerCase().split(/\s+/);
  const kind = element("kind").value;
  for (const row of rows) row.hidden = !(row.matches(kind) && words.every((word) => texts.get(row).includes(word)));
  element("count").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} tasks`;
  plot();
}

function shape(name, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

// Draws the rows that the filter leaves, for the two chosen tools.
function plot() {
  const figure = element("scatter");
  if (!figure) return;
  const [least, beyond, left, right, bottom, top] = JSON.parse(figure.dataset.axes);
  const share = (seconds) => Math.log(Math.min(Math.max(seconds, least), beyond) / least) / Math.log(beyond / least);
  const points = shape("g", { id: "points" });
  for (const row of rows.filter((row) => !row.hidden)) {
    const cells = ["horizontal", "vertical"].map((id) => row.cells[LEADING + element(id).selectedIndex]);
    const [x, y] = cells.map((cell) => share(secondsOf(cell)));
    if (Number.isNaN(x + y)) continue;
    const kind = (cells.find((cell) => cell.dataset.seconds) ?? cells[0]).className;
    const point = shape("circle", { cx: left + x * (right - left), cy: bottom + y * (top - bottom), r: 3, class: kind });
    point.appendChild(shape("title", {})).textContent = row.cells[0].textContent;
    points.append(point);
  }
  element("points")?.remove();
  figure.querySelector("svg").append(points);
}

for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
for (const id of ["filter", "kind"]) element(id).addEventListener("input", filter);
for (const id of ["horizontal", "vertical"]) element(id)?.addEventListener("input", plot);
filter();
