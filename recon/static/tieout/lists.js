// Filters that apply as they are chosen, and the bar for acting on many breaks.
for (const form of document.querySelectorAll("[data-filters]")) {
  form.addEventListener("change", ({ target }) => {
    // A date input fires a change for each digit typed in its year, so wait until the year is complete.
    const wholeDate = target.type === "date" && (!target.value || target.value >= "1990");
    if (target.matches("select") || wholeDate) form.requestSubmit();
  });
  form.addEventListener("formdata", ({ formData }) => {
    for (const [name, value] of [...formData]) if (!value) formData.delete(name);
  });
}

const bulk = document.querySelector("[data-bulk]:has([data-chosen])");
if (bulk) {
  const rows = [...bulk.querySelectorAll("[name=break]")];
  const all = bulk.querySelector("[name=all]");
  const show = () => {
    const chosen = all.checked ? parseInt(all.value, 10) : rows.filter((box) => box.checked).length;
    bulk.querySelector("[data-chosen]").textContent = `${chosen ? chosen.toLocaleString("en-US") : "None"} chosen`;
    bulk.querySelector(".when-chosen").hidden = !chosen;
    const action = bulk.querySelector("[name=action]").value;
    for (const field of bulk.querySelectorAll("[data-for]")) {
      field.hidden = field.disabled = !field.dataset.for.split(" ").includes(action);
    }
  };
  bulk.addEventListener("change", ({ target }) => {
    if (target === all || target.matches("[data-choose-page]")) for (const box of rows) box.checked = target.checked;
    if (target.matches("[name=break], [data-choose-page]")) all.checked = false;
    show();
  });
  addEventListener("pageshow", show);
  show();
}

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) if (!menu.contains(target)) menu.open = false;
});

for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", () => {
    // The clipboard API is missing on plain HTTP, where this older way still works.
    document.getElementById(button.dataset.copy).select();
    button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
  });
}

// Delay submitting a form until its live preview has loaded, since leaving the page would abort the preview's request.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches("[hx-post].htmx-request")) return;
  event.preventDefault();
  form.addEventListener("htmx:afterRequest", () => setTimeout(() => form.requestSubmit(), 50), { once: true });
});
