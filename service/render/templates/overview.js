const words = new Intl.Collator(undefined, { numeric: true });

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const table = heading.closest("table");
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    closeRows();
    const rows = [...table.tBodies[0].rows].map((row) => {
      const cell = row.cells[heading.cellIndex];
      return { row, order: cell.dataset.order, text: cell.textContent };
    });
    rows.sort((a, b) => sign * (a.order === undefined ? words.compare(a.text, b.text) : a.order - b.order));
    table.tBodies[0].replaceChildren(...rows.map(({ row }) => row));
    table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  });
}

document.getElementById("search").addEventListener("input", ({ target }) => {
  closeRows();
  const wanted = target.value.trim().toLowerCase();
  for (const row of document.querySelectorAll("tbody tr")) row.hidden = !row.textContent.toLowerCase().includes(wanted);
});

const videos = document.getElementById("videos");
const tones = JSON.parse(videos.dataset.tones);
const TICKS = 4;

function timecode(seconds) {
  const time = new Date(1000 * seconds).toISOString();
  const hours = Math.floor(seconds / 3600);
  return hours ? hours + time.slice(13, 22) : time.slice(14, 22).replace(/^0/, "");
}

function addPart(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

// Drawn on demand, since thousands of timelines would make the page slow to open.
function detailsRow({ facts, seconds, bars, faults }) {
  const row = document.getElementById("details").content.firstElementChild.cloneNode(true);
  const tracks = row.querySelector(".tracks");
  const place = (part, start, end, what) => {
    part.style.left = `${(100 * start) / seconds}%`;
    part.style.width = `${(100 * (end - start)) / seconds}%`;
    part.dataset.reading = `${timecode(start)} to ${timecode(end)} · ${what}`;
  };
  for (const fact of facts) addPart(row.querySelector(".facts"), "li", "", fact);
  if (!bars.length) {
    tracks.remove();
    row.querySelector(".reading").textContent = "This CSV has no column gop_scores. Scan into a new file for timelines.";
    return row;
  }
  bars.forEach(([start, score], number) => {
    const bar = addPart(row.querySelector(".bars"), "div", `gop ${tones.find(([lowest]) => score >= lowest)[1]}`);
    place(bar, start, bars[number + 1]?.[0] ?? seconds, `score ${score.toFixed(1)}`);
    addPart(bar, "i", "").style.height = `${score}%`;
  });
  for (const kind of new Set(faults.map(([name]) => name))) {
    addPart(tracks, "div", "name strong", kind);
    const lane = addPart(tracks, "div", "track lane");
    for (const [name, start, end] of faults) if (name === kind) place(addPart(lane, "i", "event poor"), start, end, kind);
  }
  addPart(tracks, "div", "");
  const axis = addPart(tracks, "div", "track axis");
  for (let tick = 0; tick < TICKS; tick++) {
    addPart(axis, "span", "", timecode((seconds * tick) / TICKS)).style.left = `${(100 * tick) / TICKS}%`;
  }
  return row;
}

function toggleRow(row) {
  const button = row.querySelector("button");
  const wasOpen = button.getAttribute("aria-expanded") === "true";
  button.setAttribute("aria-expanded", !wasOpen);
  if (wasOpen) row.nextElementSibling.remove();
  else row.after(detailsRow(JSON.parse(row.dataset.row)));
}

function closeRows() {
  for (const button of videos.querySelectorAll("[aria-expanded=true]")) toggleRow(button.closest("tr"));
}

videos.addEventListener("click", ({ target }) => {
  const row = target.closest("[data-row]");
  // Whoever selects a name to copy it doesn't mean to open its row.
  if (row && (target.matches("button") || getSelection().isCollapsed)) toggleRow(row);
});
