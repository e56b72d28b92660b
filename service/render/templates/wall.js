const REFRESH_MS = 1000, PATIENCE_MS = 10000;
const part = (id) => document.getElementById(id);
const wall = part("wall"), tones = JSON.parse(wall.dataset.tones), steps = Number(wall.dataset.steps);
const tiles = new Map();
let token = "";

const toneOf = (score) => tones.find(([lowest]) => score >= lowest)[1];
const clock = (time) => new Date(time).toLocaleTimeString();
const label = (kind) => kind[0].toUpperCase() + kind.slice(1).replaceAll("_", " ");
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function say(text, failed) {
  // A screen reader would read out every change, also to the same words.
  if (part("summary").textContent !== text) part("summary").textContent = text;
  part("summary").className = failed ? "toned poor" : "quiet";
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function row(left, right, className) {
  const item = element("li", "", className);
  item.append(element("span", left), element("span", right));
  return item;
}

function bar([age, score, hasFault]) {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", "rect");
  const height = hasFault ? 100 : score ?? 0;
  const attributes = { x: steps - 1 - age, y: 100 - height, width: 1, height, class: hasFault ? "poor" : toneOf(height) };
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return shape;
}

function fill(tile, channel) {
  const within = (selector) => tile.querySelector(selector);
  tile.classList.toggle("down", !channel.up);
  tile.classList.toggle("alarm", inTrouble(channel));
  within("h2").textContent = channel.name;
  within(".source").textContent = channel.source;
  if (channel.picture) Object.assign(within("img"), { src: channel.picture, hidden: false });
  within(".notice").textContent = channel.up ? "" : channel.starting ? "Connecting…" : `No signal: ${channel.cause}`;
  within(".now").textContent = channel.score === null ? "–" : Math.round(channel.score);
  within(".now").className = `now ${channel.score === null ? "" : toneOf(channel.score)}`;
  within(".past").replaceChildren(...channel.history.map(bar));
  const figures = [`${Math.round(channel.kilobits_per_second).toLocaleString()} kb/s`, `${channel.delay_seconds.toFixed(1)} s behind`];
  const skipped = channel.skipped_seconds >= 1 ? [`${Math.round(channel.skipped_seconds)} s skipped`] : [];
  within(".rates").textContent = [...(channel.up ? figures : []), ...skipped].join(" · ");
  within(".open").replaceChildren(
    ...channel.open.map((event) => row(label(event.kind), `since ${clock(event.start_time)}`, "toned poor")),
  );
  within(".closed").replaceChildren(
    ...channel.closed.map((event) =>
      row(label(event.kind), `${clock(event.start_time)}, ${(event.end_seconds - event.start_seconds).toFixed(1)} s`),
    ),
  );
}

function inTrouble(channel) {
  return channel.open.length > 0 || !(channel.up || channel.starting);
}

function show(channels) {
  const names = channels.map(({ name }) => name);
  if (JSON.stringify(names) !== JSON.stringify([...tiles.keys()])) {
    tiles.clear();
    for (const name of names) tiles.set(name, part("tile").content.firstElementChild.cloneNode(true));
    wall.replaceChildren(...tiles.values());
  }
  for (const channel of channels) fill(tiles.get(channel.name), channel);
  const troubled = channels.filter(inTrouble).length;
  say(`${counted(channels.length, "channel")}, ${troubled || "none"} with a fault`, troubled > 0);
  document.title = `${troubled ? `(${troubled}) ` : ""}Channels · framegauge`;
}

async function refresh() {
  let isFresh = false;
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const answer = await fetch("wall.json", { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    part("access").hidden = answer.status !== 401;
    if (answer.status === 401) {
      say(token ? "The monitor refused that token." : "This monitor needs an access token.", true);
    } else {
      show(await answer.json());
      isFresh = true;
    }
  } catch {
    say("The monitor can't be reached. What is shown is out of date.", true);
  }
  wall.classList.toggle("stale", !isFresh);
  setTimeout(refresh, REFRESH_MS);
}

part("access").addEventListener("submit", (event) => {
  event.preventDefault();
  token = part("token").value.trim().replace(/[^!-~]/g, "?");
});
refresh();
