
// The rows come packed, and only a page of them is ever in the document, so that 100,000 stay quick.
const FIELDS = ["name", "word", "cause", "reasons", "notes", "anchor", "score", "worst", "worstAt", "seconds", "tone"];
const PAGE_ROWS = 100;
const TICKS = 4;
const byId = (id) => document.getElementById(id);
const videos = byId("videos");
const tones = JSON.parse(videos.dataset.tones);
const words = new Intl.Collator(undefined, { numeric: true });
const drawn = new WeakMap();
let rows = [];
let matching = [];
let drawnCount = 0;

async function unpack(script) {
  const text = atob(script.textContent);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  const lines = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  return lines.split("\n").slice(0, -1).map((line) => {
    const tab = line.indexOf("\t");
    const row = { details: line.slice(tab + 1) };
    JSON.parse(line.slice(0, tab)).forEach((value, place) => (row[FIELDS[place]] = value));
    return row;
  });
}

function timecode(seconds) {
  const time = new Date(Math.round(1000 * (seconds % 86400))).toISOString();
  const hours = Math.floor(seconds / 3600);
  return hours ? hours + time.slice(13, 22) : time.slice(14, 22).replace(/^0/, "");
}

function addPart(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function drawRow(row) {
  const line = addPart(videos.tBodies[0], "tr", "video");
  drawn.set(line, row);
  addPart(addPart(line, "td", "path"), "button", "", row.name).setAttribute("aria-expanded", false);
  const result = addPart(line, "td", "wraps");
  if (row.word) addPart(result, "span", `chip ${row.word.toLowerCase()}`, row.word);
  const finding = row.word ? row.cause : row.reasons.join();
  if (finding) addPart(result, "span", "", finding);
  else if (row.notes.length) addPart(result, "span", "quiet clipped", row.notes.join("; "));
  const [score, worst, length] = [row.tone ?? "", "number", "number"].map((style) => addPart(line, "td", style));
  if (row.score === undefined) return;
  const meter = addPart(score, "span", "meter");
  addPart(meter, "b", "toned", row.score.toFixed(1));
  addPart(meter, "i", "").style.setProperty("--filled", `${row.score}%`);
  worst.append(`${row.worst.toFixed(1)} `);
  addPart(worst, "span", "quiet", `at ${timecode(row.worstAt).slice(0, -3)}`);
  length.append(timecode(row.seconds).slice(0, -3));
}

function drawMore() {
  const next = matching.slice(drawnCount, drawnCount + PAGE_ROWS);
  next.forEach(drawRow);
  drawnCount += next.length;
  byId("more").hidden = drawnCount === matching.length;
  byId("shown").textContent = `${drawnCount.toLocaleString("en")} of ${matching.length.toLocaleString("en")}. Click one for its details.`;
}

function filter() {
  const wanted = byId("search").value.trim().toLowerCase();
  const cause = byId("cause").value;
  const holds = (row) => (row.text ??= [row.name, row.word, row.cause, row.reasons, row.notes].join("\n").toLowerCase()).includes(wanted);
  matching = rows.filter((row) => (cause === "*" || row.cause === cause) && (!wanted || holds(row)));
  drawnCount = 0;
  videos.tBodies[0].replaceChildren();
  drawMore();
}

function detailsRow(row) {
  const { facts, bars: spelt, events } = JSON.parse(row.details);
  const line = byId("details").content.firstElementChild.cloneNode(true);
  const reasons = line.querySelector(".reasons");
  for (const text of row.reasons) addPart(reasons, "li", "", text);
  for (const text of row.notes) addPart(reasons, "li", "quiet", text);
  if (row.anchor) addPart(addPart(reasons, "li", ""), "a", "", "The whole report").href = `#${row.anchor}`;
  for (const fact of facts) addPart(line.querySelector(".facts"), "li", "", fact);
  const bars = [...(spelt ?? "").matchAll(/([\d.]+)=([\d.]+)/g)].map(([, start, score]) => [+start, +score]);
  if (bars.length) drawTimeline(line.querySelector(".tracks"), bars, events, row.seconds);
  else {
    line.querySelector(".tracks").remove();
    line.querySelector(".reading").textContent =
      spelt === "" ? "This CSV has no column gop_scores. Scan into a new file for timelines."
      : facts.length ? "This page has no room for more timelines. For this one, run score --html." : "";
  }
  return line;
}

function drawTimeline(tracks, bars, events, videoSeconds) {
  const seconds = Math.max(videoSeconds, ...events.map(([, , end]) => end)) || 1;
  const place = (part, start, end, what) => {
    part.style.left = `${(100 * start) / seconds}%`;
    part.style.width = `${(100 * (end - start)) / seconds}%`;
    part.dataset.reading = `${timecode(start)} to ${timecode(end)} · ${what}`;
  };
  bars.forEach(([start, score], number) => {
    const bar = addPart(tracks.querySelector(".bars"), "div", `gop ${tones.find(([lowest]) => score >= lowest)[1]}`);
    place(bar, start, bars[number + 1]?.[0] ?? videoSeconds, `score ${score.toFixed(1)}`);
    addPart(bar, "i", "").style.height = `${score}%`;
  });
  for (const [, start, end] of events.filter(([name]) => name === "Gap")) {
    place(addPart(tracks.querySelector(".bars"), "div", "gap poor"), start, end, "missing");
  }
  for (const kind of new Set(events.map(([name]) => name))) {
    const alike = events.filter(([name]) => name === kind);
    addPart(tracks, "div", `name ${alike[0][3] === "poor" ? "strong" : "excused"}`, kind);
    const lane = addPart(tracks, "div", "track lane");
    for (const [, start, end, style] of alike) place(addPart(lane, "i", `event ${style}`), start, end, kind);
  }
  addPart(tracks, "div", "");
  const axis = addPart(tracks, "div", "track axis");
  for (let tick = 0; tick < TICKS; tick++) {
    addPart(axis, "span", "", timecode((seconds * tick) / TICKS)).style.left = `${(100 * tick) / TICKS}%`;
  }
}

videos.addEventListener("click", ({ target }) => {
  const line = target.closest(".video");
  // Whoever selects a name to copy it doesn't mean to open its row.
  if (!line || !(target.matches("button") || getSelection().isCollapsed)) return;
  const button = line.querySelector("button");
  const wasOpen = button.getAttribute("aria-expanded") === "true";
  button.setAttribute("aria-expanded", !wasOpen);
  if (wasOpen) line.nextElementSibling.remove();
  else line.after(detailsRow(drawn.get(line)));
});

for (const heading of videos.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const key = heading.dataset.key;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const compare = key === "name" || key === "cause" ? words.compare : (a = -1, b = -1) => a - b;
    rows.sort((a, b) => sign * compare(a[key], b[key]));
    videos.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    filter();
  });
}

for (const button of document.querySelectorAll("[data-cause]")) {
  button.addEventListener("click", () => {
    byId("cause").value = button.dataset.cause;
    byId("search").value = "";
    filter();
    byId("all").scrollIntoView();
  });
}

byId("search").addEventListener("input", filter);
byId("cause").addEventListener("change", filter);
byId("more").addEventListener("click", drawMore);
byId("shown").textContent = "Loading…";
Promise.all([...document.querySelectorAll(".packed")].map(unpack)).then((parts) => {
  // What is wrong comes first, and within each part the lowest score. An error has none, and comes last.
  rows = parts.flatMap((part) => part.sort((a, b) => (a.score ?? 101) - (b.score ?? 101)));
  filter();
});
