// A report that was mailed alone has no files beside it. An image is all that a page may look for.
if (document.body.dataset.probe) {
  const probe = new Image();
  probe.onload = () => {
    for (const link of document.querySelectorAll("[data-file]")) link.href = link.dataset.file;
    for (const line of document.querySelectorAll(".files")) line.hidden = false;
  };
  probe.src = document.body.dataset.probe;
}

// Copies the rows in view for Word or a spreadsheet, in which no text may become a formula.
function copy(table) {
  const bare = document.createElement("table");
  const lines = [...table.querySelectorAll("tr:not([hidden])")].map((row) => {
    const copied = bare.insertRow();
    const texts = [...row.cells].map(({ textContent, classList }) => {
      const cell = copied.insertCell();
      cell.textContent = textContent;
      const isText = classList.contains("text") || row.rowIndex === 0;
      if (isText) cell.setAttribute("style", "mso-number-format:'\\@'");
      return textContent.replace(/\s+/g, " ").replace(/^[=+\-@"]/, "'$&");
    });
    return texts.join("\t");
  });
  const forms = { "text/html": bare.outerHTML, "text/plain": lines.join("\n") };
  for (const type in forms) forms[type] = new Blob([forms[type]], { type });
  return navigator.clipboard.write([new ClipboardItem(forms)]);
}

for (const button of document.querySelectorAll(".copy")) {
  button.hidden = !navigator.clipboard?.write;
  button.onblur = () => (button.textContent = "Copy");
  button.onclick = () =>
    copy(button.closest(".table").querySelector("table")).then(
      () => (button.textContent = "Copied"),
      () => (button.textContent = "The browser does not allow copying"),
    );
}

// Sorts and searches the tables of patients. Without it they still show in full.
const words = new Intl.Collator("en", { numeric: true });
const number = (text) => parseFloat(text.replace("−", "-").replaceAll(",", ""));

function compare(a, b, isText, sign) {
  if (isText) return sign * words.compare(a, b);
  const [x, y] = [number(a), number(b)];
  return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y); // missing values go last
}

for (const box of document.querySelectorAll(".patients")) {
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const titles = [...box.querySelectorAll("th")];

  titles.forEach((title, column) => {
    const button = document.createElement("button");
    button.append(...title.childNodes);
    title.append(button);
    button.onclick = () => {
      const sign = title.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      titles.forEach((other) => other.removeAttribute("aria-sort"));
      title.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const text = (row) => row.cells[column].textContent;
      const isText = title.classList.contains("text");
      body.append(...rows.sort((a, b) => compare(text(a), text(b), isText, sign)));
    };
  });

  const search = box.querySelector(".search");
  search.hidden = false;
  search.oninput = (event) => {
    const wanted = event.target.value.trim().toLowerCase();
    for (const row of rows) {
      const texts = [...row.querySelectorAll(".text")].map((cell) => cell.textContent);
      row.hidden = !texts.some((text) => text.toLowerCase().includes(wanted));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    search.querySelector("output").value = wanted && `${shown} of ${rows.length}`;
  };
}
