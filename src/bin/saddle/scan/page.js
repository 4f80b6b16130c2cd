// Shows the functions whose class is ticked and whose row has the text, with their source.
const filter = document.getElementById("filter");
filter.addEventListener("submit", (event) => event.preventDefault());
filter.addEventListener("input", () => {
  const wanted = filter.querySelector("[type=search]").value.toLowerCase();
  const shown = new Set();
  for (const row of document.querySelectorAll("#functions tbody tr")) {
    const hasText = [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    row.hidden = !(hasText && filter.elements[row.cells[0].className].checked);
    if (!row.hidden) shown.add(row.querySelector("a").hash);
  }
  for (const row of document.querySelectorAll(".source tr")) {
    row.hidden = !row.dataset.functions.split(" ").some((name) => shown.has(name));
  }
  for (const section of document.querySelectorAll("section")) {
    section.hidden = !section.querySelector("tr:not([hidden])");
  }
});
