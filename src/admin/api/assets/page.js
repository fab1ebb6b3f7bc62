// The ring page. Text from the proxy reaches the document only as text nodes, and the one piece of
// markup, the drawing, is parsed as XML.
"use strict";

const POLL_MS = 1000;
const TIMEOUT_MS = 8000;
const RATE_SECONDS = 5;
const MOST_ROWS = 200;
const SVG = "http://www.w3.org/2000/svg";
const COUNTERS = ["requests", "hits", "misses", "errors", "latency_seconds"];
const HEALTH = {
  down: { rank: 0, text: "✕ down", tone: "bad" },
  suspect: { rank: 1, text: "▲ suspect", tone: "warn" },
  up: { rank: 2, text: "● up", tone: "good" },
};

const state = {
  answers: [], // the answers of /status in the last RATE_SECONDS, oldest first
  answeredAt: null,
  poolName: new URLSearchParams(location.hash.slice(1)).get("pool"),
  ring: null, // the answer of /ring
  ringVersion: null,
  colours: new Map(),
  changes: [], // the changes that are being previewed
  preview: null,
  located: null,
  focus: null, // the address that the pointer is on
  order: "health",
  token: "",
};

// Building elements and formatting text

const byId = (id) => document.getElementById(id);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function makeShape(tag, attributes) {
  const shape = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return shape;
}

// Replaces an element's children. Unchanged children stay, so that they keep selection and focus.
function fill(id, children) {
  const parent = byId(id);
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Writes control characters as \xNN. JSON can carry them, and they would be invisible.
function visible(text) {
  return text.replace(/[\x00-\x1f\x7f]/g,
    (character) => "\\x" + character.charCodeAt(0).toString(16).padStart(2, "0"));
}

function percent(share, digits = 2) {
  const least = 10 ** -digits;
  return share > 0 && 100 * share < least / 2 ? `<${least.toFixed(digits)}%`
    : `${(100 * Math.max(share, 0)).toFixed(digits)}%`;
}

function amount(value) {
  if (value >= 1e6) return `${(value / 1e6).toFixed(2)}M`;
  if (value >= 1e4) return `${(value / 1e3).toFixed(1)}k`;
  return value.toFixed(value > 0 && value < 10 ? 1 : 0);
}

function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const colourOf = (address) => state.colours.get(address) ?? "#8a93a3";
const lines = (tone, texts) => (texts.length ? [make("pre", tone, texts.join("\n"))] : []);

function label(address, names = []) {
  const swatch = make("span", "swatch");
  swatch.style.background = colourOf(address);
  const element = make("span", "label", swatch, make("bdi", "", visible(address)),
    ...names.map((name) => make("bdi", "faint", visible(name))));
  element.dataset.server = address;
  return element;
}

function meter(address, value, largest, text) {
  const bar = make("div", "fill");
  bar.style.width = `${largest > 0 ? (100 * value / largest).toFixed(1) : 0}%`;
  bar.style.background = colourOf(address);
  return make("div", "meter", make("div", "track", bar), make("span", "number", text));
}

// Asking the proxy

// Gives {status, body}, with status 0 if there was no answer.
async function ask(route, query = {}) {
  const search = Object.entries(query)
    .map(([name, value]) => `${name}=${value.encoded ?? encode(value)}`).join("&");
  try {
    const response = await fetch(search ? `${route}?${search}` : route, {
      headers: state.token ? { Authorization: `Bearer ${state.token}` } : {},
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    if (response.status === 401) askForToken();
    const other = { error: `the answer, with status ${response.status}, is not JSON` };
    const body = await response.json().catch(() => null);
    return { status: response.ok && !body ? 0 : response.status, body: body ?? other };
  } catch {
    return { status: 0, body: { error: "the proxy does not answer" } };
  }
}

function encode(text) {
  return Array.from(new TextEncoder().encode(text), (byte) => {
    const character = String.fromCharCode(byte);
    return /[\w.:-]/.test(character) ? character : `%${byte.toString(16).padStart(2, "0")}`;
  }).join("");
}

// Encodes a key for a query. \xNN stands for any byte, as it does when the proxy shows a key.
function encodeKey(key) {
  const pieces = key.split(/\\x([0-9a-f]{2})/i);
  return { encoded: pieces.map((piece, i) => (i % 2 ? `%${piece}` : encode(piece))).join("") };
}

// Returns a version of `ask` that gives null if it was called again before the answer came.
function latestOnly() {
  let latest = 0;
  return async (route, query) => {
    const mine = ++latest;
    const answer = route ? await ask(route, query) : null;
    return mine === latest ? answer : null;
  };
}

const askRing = latestOnly();
const askLocate = latestOnly();
const askPreview = latestOnly();
const askHotKeys = latestOnly();

function askForToken() {
  say("token-reason", state.token ? "The proxy refused that token. Try another:"
    : "Key names need the token from admin_token_file:");
  byId("token-form").hidden = false;
}

function explain({ status, body }) {
  if (status === 401) return [make("p", "faint", "This needs the token; enter it at the top.")];
  if (status === 403) {
    return [make("p", "faint", `Not allowed: ${body.error}. Open this page on the proxy's own ` +
      "machine or through a tunnel, as localhost, or set admin_token_file.")];
  }
  return lines("bad", body.errors ?? [body.error]);
}

// Figures

const status = () => state.answers.at(-1);

function currentPool() {
  const pools = status()?.pools ?? [];
  return pools.find((pool) => pool.name === state.poolName) ?? pools[0];
}

function remember(answer) {
  const last = status();
  if (last && (last.pid !== answer.pid || last.uptime_seconds > answer.uptime_seconds))
    state.answers = [];
  state.answers.push(answer);
  while (state.answers.length > 2 &&
         answer.uptime_seconds - state.answers[0].uptime_seconds > RATE_SECONDS)
    state.answers.shift();
  state.answeredAt = new Date();
}

// The pool's servers, each with `rates`, which is null until two answers have included the server.
function serversWithRates(pool) {
  const first = state.answers[0];
  const seconds = status().uptime_seconds - first.uptime_seconds;
  const earlier = first.pools.find(({ name }) => name === pool.name)?.servers ?? [];
  const before = new Map(earlier.map((server) => [server.address, server]));
  return pool.servers.map((server) => {
    const old = seconds > 0 && before.get(server.address);
    const rate = (name) => [name, Math.max(0, server[name] - old[name]) / seconds];
    return { ...server, rates: old ? Object.fromEntries(COUNTERS.map(rate)) : null };
  });
}

function showHeader(pool) {
  const { pools, version, uptime_seconds: uptime, workers } = status();
  const ready = status().state === "ready";
  fill("state", [make("span", ready ? "good" : "warn", ready ? "● ready" : "▲ draining")]);
  say("about", `${version} · up ${duration(uptime)} · ${count(workers, "worker")}`);
  byId("pool-choice").hidden = pools.length < 2;
  fill("pool", pools.map(({ name, servers }) => {
    const down = servers.filter((server) => server.state === "down").length;
    return new Option(down ? `${name} (${down} down)` : name, name);
  }));
  if (byId("pool").value !== pool.name) byId("pool").value = pool.name;
}

function showFigures(servers) {
  const total = (name) => servers.reduce((sum, { rates }) => sum + (rates?.[name] ?? 0), 0);
  const known = servers.some(({ rates }) => rates);
  const placed = servers.filter((server) => server.on_ring);
  const up = placed.filter((server) => server.state !== "down").length;
  const reads = total("hits") + total("misses");
  const latency = 1000 * total("latency_seconds") / total("requests");
  say("up", `${up} of ${placed.length}`);
  byId("up").className = up < placed.length ? "bad" : "";
  say("requests", known ? amount(total("requests")) : "–");
  say("hit-rate", reads ? percent(total("hits") / reads, 1) : "–");
  say("errors", known ? amount(total("errors")) : "–");
  byId("errors").className = total("errors") ? "bad" : "";
  say("latency", total("requests") ? `${latency.toFixed(latency < 10 ? 2 : 0)} ms` : "–");
  say("clients", String(status().clients.current));
}

// Servers

const requestsOf = (server) => server.rates?.requests ?? 0;
const ORDERS = {
  health: (a, b) => HEALTH[a.state].rank - HEALTH[b.state].rank,
  share: (a, b) => b.share - a.share,
  requests: (a, b) => requestsOf(b) - requestsOf(a),
};

function serverRow(server, largest) {
  const { address, rates } = server;
  const health = HEALTH[server.state];
  const details = [
    server.state !== "up" && server.cause,
    !server.on_ring && "off the ring; keys are still leaving it",
    rates?.errors > 0 && `${amount(rates.errors)} errors/s`,
    server.journal_keys > 0 && `${count(server.journal_keys, "key")} to delete when it is back`,
    server.distrusted && "distrusted",
  ].filter(Boolean);
  const weight = server.on_ring && server.weight !== 1 ? [`weight\u00a0${server.weight}`] : [];
  const row = make("div", "server", label(address, [...server.names, ...weight]),
    meter(address, server.share, largest.share, percent(server.share, server.share < 0.1 ? 2 : 1)),
    meter(address, requestsOf(server), largest.requests, rates ? amount(rates.requests) : "–"),
    make("span", `health ${health.tone}`, health.text));
  if (details.length) row.append(make("span", "detail faint", details.join(" · ")));
  row.dataset.server = address;
  return row;
}

function showServers(servers) {
  const filter = byId("filter");
  const wanted = filter.value.trim().toLowerCase();
  const matches = (server) => [server.address, server.state, ...server.names]
    .some((text) => text.toLowerCase().includes(wanted));
  const most = (figure) => servers.reduce((top, server) => Math.max(top, figure(server)), 0);
  const largest = { share: most((server) => server.share), requests: most(requestsOf) };
  const found = servers.filter(matches).sort(ORDERS[state.order]);
  const shown = found.slice(0, MOST_ROWS);
  filter.hidden = servers.length <= 8 && !wanted;
  fill("servers", shown.map((server) => serverRow(server, largest)));
  say("servers-note", shown.length < servers.length
    ? `${shown.length} of ${servers.length} are shown; filter or sort to see others.` : "");
  fill("addresses", shown.filter((server) => server.on_ring)
    .map(({ address }) => new Option("", address)));
}

// Reloads

const changeOf = (pool) => status().last_change?.pools.find(({ name }) => name === pool.name);
const when = (record) => new Date(1000 * record.time).toLocaleString();

function describeMove({ moved, moved_between_kept: betweenKept, estimated }, verb) {
  if (!(moved > 0)) return make("p", "", `Nothing ${verb}.`);
  return make("p", "", make("strong", "", `${estimated ? "About " : ""}${percent(moved)}`),
    ` of the keys ${verb}, ${percent(betweenKept)} between servers that stay.`);
}

function listServers(title, addresses) {
  if (!addresses.length) return [];
  const rest = addresses.length > 8 ? [`and ${addresses.length - 8} more`] : [];
  return [make("p", "list", make("span", "faint", title),
    ...addresses.slice(0, 8).map((address) => label(address)), ...rest)];
}

function showReload(pool) {
  const { last_reload: reload, last_change: record } = status();
  const refused = reload?.result === "refused";
  const change = changeOf(pool);
  const parts = [];
  byId("refused").hidden = !refused;
  if (reload) {
    parts.push(make("p", "", make("span", refused ? "bad" : "good",
      refused ? "✕ Refused" : "● Done"), ` at ${when(reload)}`),
    ...lines("bad", reload.errors), ...lines("warn", reload.warnings));
  } else {
    parts.push(make("p", "faint", "None since the proxy started."));
  }
  if (change) {
    const cause = record.cause === "file" ? "the file" : "discovery";
    if (record.time !== reload?.time)
      parts.push(make("h3", "", `Last change, by ${cause}, at ${when(record)}`));
    parts.push(describeMove(change, "moved"), ...listServers("Added", change.added),
      ...listServers("Removed", change.removed));
  }
  if (pool.handoff.open) {
    parts.push(make("p", "",
      `The handoff is open for another ${duration(pool.handoff.seconds_left)}.`));
  }
  if (pool.sweep) {
    parts.push(make("p", "", "Sweeping ", label(pool.sweep.server),
      `: ${pool.sweep.keys_found} keys found, ${pool.sweep.keys_moved} moved.`));
  }
  fill("reload", parts);
}

// The ring

function showPicture() {
  const source = state.preview ?? state.ring;
  const drawing = source && new DOMParser().parseFromString(source.svg, "image/svg+xml");
  byId("picture").replaceChildren(...(drawing ? [drawing.documentElement] : []));
  byId("ring-card").classList.toggle("trying", Boolean(state.preview));
  say("ring-title", state.preview ? "Ring as tried" : "Ring");
  const marks = `Outside: arcs that ${state.preview ? "would move" : "last moved"}, ` +
    "in their old owner's colour.";
  say("ring-note", document.querySelector(".moved path") ? marks : "");
  showRingFacts();
  showPin();
  showFocus();
}

function showRingFacts() {
  const pool = currentPool();
  const replicas = pool.replicas > 1 ? ` · ${pool.replicas} copies` : "";
  say("ring-about", pool.fingerprint
    ? `${pool.dialect}${replicas} · ${(state.preview ?? pool).fingerprint}`
    : "no server has been discovered yet");
}

function showPin() {
  const ring = document.querySelector(".ring");
  ring?.querySelector(".pin")?.remove();
  const { located } = state;
  if (!ring || !located || state.preview || located.pool !== currentPool().name) return;
  const pin = makeShape("g", {
    class: "pin", transform: `translate(220 220) rotate(${360 * located.position})`,
  });
  pin.append(makeShape("line", { y1: -112, y2: -202 }),
    makeShape("circle", { cy: -208, r: 8, fill: colourOf(located.owner) }));
  ring.append(pin);
}

function showFocus() {
  const ring = document.querySelector(".ring");
  ring?.classList.toggle("focused", state.focus !== null);
  for (const path of ring?.querySelectorAll("path") ?? [])
    path.classList.toggle("focus", path.dataset.server === state.focus);
}

function learnColours(servers) {
  for (const { address, colour } of servers) state.colours.set(address, colour);
}

// If the ring has changed, fetches its drawing and everything else that depends on the ring.
async function followRing() {
  const pool = currentPool();
  const version = JSON.stringify([pool.name, pool.fingerprint, changeOf(pool)]);
  if (version === state.ringVersion) return;
  const answer = await askRing(pool.fingerprint && "ring", { pool: pool.name });
  if (pool.fingerprint && answer?.status !== 200) return;
  state.ringVersion = version;
  state.ring = answer?.body ?? null;
  learnColours(state.ring?.servers ?? []);
  showPicture();
  locate();
  tryChanges(state.changes);
}

// Keys

async function locate() {
  const key = byId("key").value;
  const answer = await askLocate(key && "locate", { key: encodeKey(key), pool: currentPool().name });
  if (key && !answer) return;
  state.located = answer?.status === 200 ? answer.body : null;
  showPin();
  if (!state.located) return fill("located", answer ? explain(answer) : []);
  const { point, position, owner, replicas } = state.located;
  const names = (address) =>
    currentPool().servers.find((server) => server.address === address)?.names;
  const row = (title, value) => make("div", "shift", make("span", "faint", title), value);
  fill("located", [make("h3", "", "On the running ring"),
    row("Point", make("span", "", `${point}, at ${percent(position)}`)),
    row("Owner", label(owner, names(owner))),
    ...replicas.slice(1).map((address) => row("Replica", label(address, names(address))))]);
}

async function showHotKeys() {
  const answer = await askHotKeys("hotkeys");
  if (!answer?.status) return;
  if (answer.status !== 200) return fill("hot", explain(answer));
  byId("token-form").hidden = true;
  const keys = answer.body.keys.filter(({ pool }) => pool === currentPool().name);
  const rows = keys.map(({ key, server, per_second: rate }) => make("div", "hot",
    make("button", "", make("code", "", make("bdi", "", visible(key)))), label(server),
    meter(server, rate, keys[0].per_second, amount(rate))));
  fill("hot", rows.length ? rows : [make("p", "faint", "No key stands out.")]);
}

// Trying changes

function outcomeParts(preview) {
  const share = (value, absent) => (value === null ? absent : percent(value));
  const touched = preview.servers.filter(({ gives, takes }) => gives + takes > 0)
    .sort((a, b) => b.gives + b.takes - a.gives - a.takes).slice(0, MOST_ROWS);
  const shifts = touched.map(({ address, before, after }) => make("div", "shift", label(address),
    make("span", "number", `${share(before, "added")} → ${share(after, "removed")}`)));
  const moves = preview.moves.map((move) => make("div", "move", label(move.from), "→",
    label(move.to), make("span", "number", percent(move.share))));
  const summary = [describeMove(preview, "would move"), ...lines("warn", preview.warnings)];
  if (!moves.length) return summary;
  const cut = moves.length < preview.move_count
    ? `: the ${moves.length} largest of ${preview.move_count} moves` : "";
  return [...summary,
    make("h3", "", `From whom to whom${cut}`), make("div", "scroll", ...moves),
    make("h3", "", "Ring share"), make("div", "scroll", ...shifts)];
}

function showChanges() {
  fill("changes", state.changes.map((change, i) => {
    const button = make("button", "", make("code", "", visible(change)), " ✕");
    button.title = "Take this change back";
    button.value = i;
    return button;
  }));
}

// Previews the changes, and returns whether the proxy accepted them. `isNew` means that the last
// change has just been added; it is then dropped if the proxy refuses the changes.
async function tryChanges(changes, isNew = false) {
  const query = { pool: currentPool().name, changes: changes.join("\n") };
  const answer = await askPreview(changes.length && "preview", query);
  if (changes.length && !answer) return false;
  const preview = answer?.status === 200 ? answer.body : null;
  if (preview || !isNew) {
    state.changes = changes;
    state.preview = preview;
    learnColours(preview?.servers ?? []);
    showChanges();
    showPicture();
  }
  fill("outcome", [...(answer && !preview ? explain(answer) : []),
    ...(state.preview ? outcomeParts(state.preview) : [])]);
  return Boolean(preview);
}

async function submitChange() {
  const verb = byId("verb").value;
  const weight = verb === "weight" ? ` ${byId("weight").value || 0}` : "";
  const change = `${verb}${weight} ${byId("subject").value.trim()}`;
  if (await tryChanges([...state.changes, change], true)) byId("subject").value = "";
}

function showVerb() {
  const adding = byId("verb").value === "add";
  byId("weight").hidden = byId("verb").value !== "weight";
  byId("subject").placeholder = adding ? "host:port weight=1 name=…" : "host:port";
  byId("subject").setAttribute("list", adding ? "" : "addresses");
}

// Putting it together

function show() {
  const pool = currentPool();
  const servers = serversWithRates(pool);
  showHeader(pool);
  showFigures(servers);
  showServers(servers);
  showRingFacts();
  showReload(pool);
}

function showContact(answer) {
  const lost = answer.status !== 200;
  const since = state.answeredAt
    ? ` What you see is from ${state.answeredAt.toLocaleTimeString()}.` : "";
  document.body.classList.toggle("stale", lost);
  byId("unreachable").hidden = !lost;
  if (!lost) return;
  say("unreachable", `✕ Cannot reach the proxy: ${answer.body.error}.${since} Trying again.`);
  fill("state", []);
}

async function refresh() {
  await followRing();
  show();
  await showHotKeys();
}

async function poll() {
  try {
    if (document.hidden && status()) return;
    const answer = await ask("status");
    showContact(answer);
    if (answer.status !== 200) return;
    remember(answer.body);
    await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

// Adds an event handler. Events are ignored until /status has first answered.
function on(id, type, handle) {
  byId(id).addEventListener(type, (event) => {
    if (type === "submit") event.preventDefault();
    if (status()) handle(event.target);
  });
}

on("pool", "change", (select) => {
  state.poolName = select.value;
  state.changes = [];
  state.preview = null;
  history.replaceState(null, "", `#pool=${encode(select.value)}`);
  refresh();
});
on("token-form", "submit", () => {
  state.token = byId("token").value.trim().replace(/[^\x20-\x7e]/g, "?");
  byId("token").value = "";
  showHotKeys();
  locate();
});
on("orders", "click", (button) => {
  state.order = button.dataset.order ?? state.order;
  for (const other of byId("orders").children)
    other.setAttribute("aria-pressed", other.dataset.order === state.order);
  show();
});
on("hot", "click", (target) => {
  if (!target.closest("button")) return;
  byId("key").value = target.closest("button").textContent;
  byId("key").scrollIntoView({ block: "nearest" });
  locate();
});
on("changes", "click", (target) => {
  const button = target.closest("button");
  if (button) tryChanges(state.changes.filter((_, i) => i !== Number(button.value)));
});
on("filter", "input", show);
on("key", "input", locate);
on("locate-form", "submit", locate);
on("try-form", "submit", submitChange);
byId("verb").addEventListener("change", showVerb);
document.addEventListener("pointerover", ({ target }) => {
  const focus = target.closest("[data-server]")?.dataset.server ?? null;
  if (focus === state.focus) return;
  state.focus = focus;
  showFocus();
});

showVerb();
poll();
