// Keyboard shortcuts. An element declares its shortcut in data-key.
// Unless an element has declared them, j and k move between a table's rows, and x ticks the current row.
let prefix = "";

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), textarea, select");
  if (typing && event.key === "Enter" && (event.ctrlKey || event.metaKey)) return event.target.form?.requestSubmit();
  if (typing && event.key === "Escape") return event.target.blur();
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;

  const key = prefix + event.key;
  prefix = key === "g" ? "g " : "";
  const claimed = [...document.querySelectorAll("[data-key]")].find((element) => element.dataset.key === key);
  const row = document.activeElement.closest("[data-row]");
  if (claimed) {
    if (claimed.matches("a, button")) claimed.click();
    else claimed.focus();
  } else if (key === "j" || key === "k") {
    const rows = [...document.querySelectorAll("[data-row]:has(a)")];
    rows[rows.indexOf(row) + (key === "j" ? 1 : -1)]?.querySelector("a").focus();
  } else if (key === "x") {
    row?.querySelector("[type=checkbox]")?.click();
  } else {
    return;
  }
  event.preventDefault();
});
