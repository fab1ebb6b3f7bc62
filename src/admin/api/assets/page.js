// The ring page. Text from the proxy reaches the document only as text nodes, and the one piece of
// markup, the drawing, is parsed as XML.
"use strict";

const POLL_MS = 1000;
const TIMEOUT_MS = 8000;
const RATE_SECONDS = 5;
const MOST_ROWS = 200;
const SVG = "http://www.w3.org/2000/svg";
const COUNTERS = ["requests", "hits", "misses", "errors", "latency_seconds"];
const HEALTH = new Map([
  ["down", { rank: 0, text: "✕ down", tone: "bad" }],
  ["suspect", { rank: 1, text: "▲ suspect", tone: "warn", counts: true }],
  ["up", { rank: 3, text: "● up", tone: "good", counts: true }],
]);

const state = {
  answers: [], // the answers of /status in the last RATE_SECONDS, oldest first
  answeredAt: null,
  lastChanges: new Map(), // by pool name: the last change that this page saw alter the pool
  hotKeys: null, // the answer of /hotkeys
  located: null, // the answer of /locate
  poolName: null,
  view: poolView(),
  colours: new Map(),
  focus: null, // the address that the pointer is on
  order: "health",
  token: "",
};

// All that belongs to the chosen pool. It is replaced whole when another pool is chosen.
function poolView() {
  return {
    ring: null, // the answer of /ring
    ringVersion: null,
    hotRows: [],
    changes: [], // the changes that are being previewed
    triedOn: null, // the fingerprint of the ring that they were tried on
    preview: null,
    refusal: null, // the last answer of /preview, if it was not a preview
    ended: [], // the changes of a try-out that a real change has ended
  };
}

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

// Makes an element's children look like `children`. The existing nodes are updated in place. A node
// that is replaced or moved would lose the focus, its scroll position and a click in progress.
function fill(id, children) {
  updateChildren(byId(id), children);
}

// A node with a data-key is matched by that key, and any other node by its position.
function updateChildren(parent, children) {
  const identity = (node, i) => `${node.nodeName} ${node.dataset?.key ?? i}`;
  const old = new Map([...parent.childNodes].map((node, i) => [identity(node, i), node]));
  const nodes = children.map((child, i) => {
    const node = old.get(identity(child, i));
    old.delete(identity(child, i));
    return node ? updateNode(node, child) : child;
  });
  for (const node of old.values()) node.remove();
  nodes.reduceRight((next, node) => {
    const inPlace = node.parentNode === parent && node.nextSibling === next;
    if (!inPlace && !node.contains(document.activeElement)) parent.insertBefore(node, next);
    return node;
  }, null);
}

function updateNode(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node.nodeType === Node.TEXT_NODE) {
    node.data = model.data;
    return node;
  }
  for (const name of node.getAttributeNames())
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of model.attributes) {
    // The Content-Security-Policy forbids setting the style attribute directly.
    if (name === "style") node.style.cssText = value;
    else if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  updateChildren(node, [...model.childNodes]);
  return node;
}

function keyed(key, element) {
  element.dataset.key = key;
  return element;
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
    ...names.flatMap((name) => [" ", make("bdi", "faint", visible(name))]));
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

// Encodes a key in which \xNN stands for any byte.
function encodeEscapedKey(key) {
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
const askPrefix = latestOnly();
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

const findPool = (name) =>
  status().pools.find((pool) => pool.name.toLowerCase() === name?.toLowerCase());
const currentPool = () => findPool(state.poolName);
const findServer = (pool, address) => pool?.servers.find((server) => server.address === address);

// A state that this page does not know is shown by its name, and does not count as up.
const healthOf = (server) =>
  HEALTH.get(server.state) ?? { rank: 2, text: `○ ${server.state}`, tone: "warn" };

function remember(answer) {
  const last = status();
  if (last && (last.pid !== answer.pid || last.uptime_seconds > answer.uptime_seconds)) {
    state.answers = [];
    state.lastChanges.clear();
  }
  state.answers.push(answer);
  while (state.answers.length > 2 &&
         answer.uptime_seconds - state.answers[0].uptime_seconds > RATE_SECONDS)
    state.answers.shift();
  state.answeredAt = new Date();
  rememberChange(answer.last_change);
}

// The proxy reports only its last change, which may have left a pool alone that is still moving.
function rememberChange(record) {
  for (const change of record?.pools ?? []) {
    if (change.moved > 0 || change.added.length || change.removed.length || change.loses_keys)
      state.lastChanges.set(change.name, { record, change });
  }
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

// What is wrong with a pool, in a few words; empty if nothing is.
function troubleOf({ servers, fingerprint, waiting }) {
  if (!fingerprint) return "no server yet";
  const states = servers.map((server) => server.state).filter((name) => name !== "up").sort();
  const parts = [...new Set(states)]
    .map((name) => `${states.filter((other) => other === name).length} ${name}`);
  return [...parts, ...(waiting ? ["a change is waiting"] : [])].join(", ");
}

function showHeader(pool) {
  const { pools, version, uptime_seconds: uptime, workers, state: phase } = status();
  const ready = phase === "ready";
  fill("state", [make("span", ready ? "good" : "warn", `${ready ? "●" : "▲"} ${phase}`)]);
  say("about", `${version} · up ${duration(uptime)} · ${count(workers, "worker")}`);
  byId("pool-choice").hidden = pools.length < 2;
  fill("pool", pools.map((each) => keyed(each.name,
    new Option(troubleOf(each) ? `${each.name} (${troubleOf(each)})` : each.name, each.name))));
  if (byId("pool").value !== pool.name) byId("pool").value = pool.name;
}

function showOtherPools(pool) {
  const troubled = status().pools.filter((other) => other !== pool && troubleOf(other));
  byId("elsewhere").hidden = !troubled.length;
  fill("troubled", troubled.map((other) =>
    keyed(other.name, make("button", "", `${other.name}: ${troubleOf(other)}`))));
}

function showFigures(servers) {
  const total = (name) => servers.reduce((sum, { rates }) => sum + (rates?.[name] ?? 0), 0);
  const known = servers.some(({ rates }) => rates);
  const placed = servers.filter((server) => server.on_ring);
  const up = placed.filter((server) => healthOf(server).counts).length;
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
  health: (a, b) => healthOf(a).rank - healthOf(b).rank,
  share: (a, b) => b.share - a.share,
  requests: (a, b) => requestsOf(b) - requestsOf(a),
};

function serverRow(server, largest) {
  const { address, rates } = server;
  const health = healthOf(server);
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
  return keyed(address, row);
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

const when = (record) => new Date(1000 * record.time).toLocaleString();

function describeMove(change, verb) {
  const { moved, moved_between_kept: betweenKept, estimated } = change;
  if (change.status === "added") return make("p", "", "The pool was added.");
  if (!(moved > 0) && change.loses_keys) return make("p", "", "Some keys went to another pool.");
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

function reloadParts(reload) {
  if (!reload) return [make("p", "faint", "None since the proxy started.")];
  const result = reload.result === "refused" ? make("span", "bad", "✕ Refused")
    : make("span", "good", "● Done");
  return [make("p", "", result, ` at ${when(reload)}`),
    ...lines("bad", reload.errors), ...lines("warn", reload.warnings)];
}

function changeParts({ record, change }) {
  const cause = record.cause === "file" ? "the file" : "discovery";
  const title = record.time === status().last_reload?.time ? []
    : [make("h3", "", `Last change of this pool, by ${cause}, at ${when(record)}`)];
  return [...title, describeMove(change, "moved"), ...listServers("Added", change.added),
    ...listServers("Removed", change.removed), ...lines("warn", record.notes ?? [])];
}

function progressParts({ handoff, sweep, waiting }, change) {
  const parts = (waiting?.servers ?? []).map(({ address, cause }) =>
    make("p", "warn", "A change is waiting for ", label(address), `: ${cause}`));
  if (handoff.open)
    parts.push(make("p", "", `The handoff is open for another ${duration(handoff.seconds_left)}.`));
  if (sweep) {
    parts.push(make("p", "", "Sweeping ", label(sweep.server),
      `: ${sweep.keys_found} keys found, ${sweep.keys_moved} moved.`));
  }
  if (change?.moved > 0 && !handoff.open && !sweep)
    parts.push(make("p", "good", "● The move has ended."));
  return parts;
}

// Says which of the servers that were removed from the pool this proxy still needs.
function removalParts(pool, removed) {
  const isUsed = (address) => status().pools.some((each) => findServer(each, address));
  const leaving = pool.servers.filter((server) => !server.on_ring).map(({ address }) => address);
  const gone = removed.filter((address) => !findServer(pool, address));
  return [...listServers("Keep running until the move has ended", leaving),
    ...listServers("Still used by another pool", gone.filter(isUsed)),
    ...listServers("Can be switched off, once no other proxy needs it",
      gone.filter((address) => !isUsed(address)))];
}

function showReload(pool) {
  const { last_reload: reload, last_change: record } = status();
  const last = state.lastChanges.get(pool.name);
  const unmoved = record ? [make("p", "", "The last change moved nothing in this pool.")] : [];
  byId("refused").hidden = reload?.result !== "refused";
  fill("reload", [...reloadParts(reload), ...(last ? changeParts(last) : unmoved),
    ...progressParts(pool, last?.change), ...removalParts(pool, last?.change.removed ?? [])]);
}

// The ring

function showPicture() {
  const { preview, ring } = state.view;
  const source = preview ?? ring;
  const drawing = source && new DOMParser().parseFromString(source.svg, "image/svg+xml");
  byId("picture").replaceChildren(...(drawing ? [drawing.documentElement] : []));
  byId("ring-card").classList.toggle("trying", Boolean(preview));
  say("ring-title", preview ? "Ring as tried" : "Ring");
  const marks = `Outside: arcs that ${preview ? "would move" : "last moved"}, ` +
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
    ? `${pool.dialect}${replicas} · ${(state.view.preview ?? pool).fingerprint}`
    : "no server has been discovered yet");
}

function showPin() {
  const ring = document.querySelector(".ring");
  ring?.querySelector(".pin")?.remove();
  const located = state.located?.status === 200 && state.located.body;
  if (!ring || state.view.preview || located.pool !== currentPool().name) return;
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

// Fetches the ring's drawing, if the ring or its last change is not the one that is drawn.
async function followRing() {
  const { view } = state;
  const pool = currentPool();
  const version = JSON.stringify([pool.fingerprint, status().last_change?.time]);
  if (version === view.ringVersion) return;
  const answer = await askRing(pool.fingerprint && "ring", { pool: pool.name });
  if (view !== state.view || (pool.fingerprint && answer?.status !== 200)) return;
  view.ringVersion = version;
  view.ring = answer?.body ?? null;
  learnColours(view.ring?.servers ?? []);
  showPicture();
  show();
}

// Keys

const hasEscapes = (key) => /\\x[0-9a-f]{2}/i.test(key);

// Asks what `ringway locate` would be asked: the key as it is typed, and a pool only on request.
async function locate() {
  const key = byId("key").value;
  const query = { key: byId("escapes").checked ? encodeEscapedKey(key) : key };
  if (byId("in-pool").checked) query.pool = state.poolName;
  const answer = await askLocate(key && "locate", query);
  if (key && !answer) return;
  state.located = answer;
  showLocated();
  showPin();
}

function locationParts({ pool: name, point, position, replicas }) {
  const row = (title, ...value) =>
    make("div", "fact", make("span", "faint", title), make("span", "", ...value));
  const serverRows = replicas.map((address, i) => {
    const server = findServer(findPool(name), address);
    const health = server && server.state !== "up" && healthOf(server);
    return row(i ? "Replica" : "Owner", label(address, server?.names),
      ...(health ? [" ", make("span", `health ${health.tone}`, health.text)] : []));
  });
  const pool = name === state.poolName ? name : keyed(name, make("button", "link", name));
  return [make("h3", "", "On the running ring"),
    ...(status().pools.length > 1 ? [row("Pool", pool)] : []),
    row("Point", `${point}, at ${percent(position)}`), ...serverRows];
}

function showLocated() {
  const answer = state.located;
  byId("escapes-choice").hidden = !hasEscapes(byId("key").value);
  byId("in-pool-choice").hidden =
    status().pools.length < 2 && answer?.status !== 404 && !byId("in-pool").checked;
  say("in-pool-name", state.poolName);
  if (!answer) fill("located", []);
  else fill("located", answer.status === 200 ? locationParts(answer.body) : explain(answer));
}

// How to type a key that is given as hexadecimal bytes. `escaped` says whether that needs \xNN.
function spellKey(hex) {
  const pairs = hex.match(/../g);
  const bytes = Uint8Array.from(pairs, (pair) => parseInt(pair, 16));
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  if (!/[\p{Cc}\ufffd]/u.test(text)) return { text, escaped: false };
  const isPlain = (byte) => byte >= 0x20 && byte < 0x7f && byte !== 0x5c;
  const spell = (pair, i) => (isPlain(bytes[i]) ? String.fromCharCode(bytes[i]) : `\\x${pair}`);
  return { text: pairs.map(spell).join(""), escaped: true };
}

async function locateHotKey(hex) {
  const { text, escaped } = spellKey(hex);
  const { view } = state;
  // If the key's prefix does not lead to this pool, the key came through the pool's own listener.
  const byPrefix = await askPrefix("locate", { key: { encoded: hex.replace(/../g, "%$&") } });
  if (!byPrefix || view !== state.view) return;
  byId("in-pool").checked =
    byPrefix.status === 404 || (byPrefix.status === 200 && byPrefix.body.pool !== state.poolName);
  byId("escapes").checked = escaped;
  byId("key").value = text;
  byId("key").scrollIntoView({ block: "nearest" });
  locate();
}

// While the pointer or the keyboard is in the list, its rows keep their places. Otherwise a click
// could land on another key than the one that it was aimed at.
function arrangeHotKeys(keys) {
  if (!byId("hot").matches(":hover") && !byId("hot").querySelector(":focus-visible")) return keys;
  const rows = new Map();
  for (const row of state.view.hotRows) rows.set(row.key_hex, { ...row, per_second: null });
  for (const key of keys) rows.set(key.key_hex, key);
  return [...rows.values()].slice(0, MOST_ROWS);
}

function showHotKeys() {
  const answer = state.hotKeys;
  if (answer?.status !== 200) return fill("hot", answer ? explain(answer) : []);
  const keys = answer.body.keys.filter(({ pool }) => pool === state.poolName);
  state.view.hotRows = arrangeHotKeys(keys);
  const rows = state.view.hotRows.map(({ key, key_hex: hex, server, per_second: rate }) =>
    keyed(hex, make("div", "hot",
      make("button", "", make("code", "", make("bdi", "", visible(key)))), label(server),
      meter(server, rate, keys[0]?.per_second, rate === null ? "–" : amount(rate)))));
  fill("hot", rows.length ? rows : [make("p", "faint", "No key stands out.")]);
}

async function followHotKeys() {
  const answer = await askHotKeys("hotkeys");
  if (!answer?.status) return;
  if (answer.status === 200) byId("token-form").hidden = true;
  state.hotKeys = answer;
  showHotKeys();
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

function showTryOut() {
  const { changes, preview, refusal, ended } = state.view;
  fill("changes", changes.map((change, i) => {
    const button = make("button", "", make("code", "", visible(change)), " ✕");
    button.title = "Take this change back";
    button.value = i;
    return button;
  }));
  const note = ended.length ? [make("p", "faint",
    `The ring has really changed, which ended this try-out: ${visible(ended.join(", "))}`)] : [];
  fill("outcome", [...note, ...(refusal ? explain(refusal) : []),
    ...(preview ? outcomeParts(preview) : [])]);
}

// Previews the changes, and returns whether the proxy accepted them. `isNew` means that the last
// change has just been added; it is then dropped if the proxy refuses the changes.
async function tryChanges(changes, isNew = false) {
  const { view } = state;
  const { name, fingerprint } = currentPool();
  const answer = await askPreview(changes.length && "preview",
    { pool: name, changes: changes.join("\n") });
  if (view !== state.view || (changes.length && !answer)) return false;
  const preview = answer?.status === 200 ? answer.body : null;
  Object.assign(view, { refusal: preview ? null : answer, ended: [] });
  if (preview || !isNew) {
    Object.assign(view, { changes, preview, triedOn: fingerprint });
    learnColours(preview?.servers ?? []);
    showPicture();
  }
  showTryOut();
  return Boolean(preview);
}

// Ends a try-out whose ring has changed, since it would hide the real move. Also clears an error
// that was no fault of the changes, now that the proxy has answered again.
function reviewTryOut() {
  const { view } = state;
  if (view.changes.length && view.triedOn !== currentPool().fingerprint) {
    askPreview(null);
    Object.assign(view, { ended: view.changes, changes: [], preview: null, refusal: null });
    showPicture();
  } else if (view.refusal && view.refusal.status !== 422) {
    if (view.changes.length && !view.preview) tryChanges(view.changes);
    else if (view.refusal.status !== 429) view.refusal = null;
  }
}

async function takeBack(button) {
  const hadFocus = button === document.activeElement;
  await tryChanges(state.view.changes.filter((_, i) => i !== Number(button.value)));
  if (hadFocus && document.activeElement === document.body)
    (byId("changes").lastChild ?? byId("subject")).focus();
}

async function submitChange() {
  const verb = byId("verb").value;
  const weight = verb === "weight" ? ` ${byId("weight").value || 0}` : "";
  const change = `${verb}${weight} ${byId("subject").value.trim()}`;
  if (await tryChanges([...state.view.changes, change], true)) byId("subject").value = "";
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
  showOtherPools(pool);
  showFigures(servers);
  showServers(servers);
  showRingFacts();
  showReload(pool);
  showLocated();
  showHotKeys();
  showTryOut();
}

// Shows the pool with this name, or else the first pool.
function choosePool(name) {
  const pool = findPool(name) ?? status().pools[0];
  byId("missing").hidden = !name || Boolean(findPool(name));
  say("missing-text",
    `The proxy has no pool "${visible(name ?? "")}" now. This is pool ${pool.name}.`);
  state.poolName = pool.name;
  state.view = poolView();
  if (byId("in-pool").checked) state.located = null;
  if (name) history.replaceState(null, "", `#pool=${encode(pool.name)}`);
  showPicture();
}

const linkedPool = () => new URLSearchParams(location.hash.slice(1)).get("pool");

function switchPool(name) {
  choosePool(name);
  refresh();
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
  if (currentPool()?.name !== state.poolName) choosePool(state.poolName ?? linkedPool());
  reviewTryOut();
  show();
  await Promise.all([followRing(), locate(), followHotKeys()]);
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

on("pool", "change", (select) => switchPool(select.value));
for (const id of ["troubled", "located"]) {
  on(id, "click", (target) => {
    if (!target.matches("button")) return;
    switchPool(target.dataset.key);
    byId("pool").focus({ preventScroll: true });
  });
}
on("dismiss", "click", () => {
  byId("missing").hidden = true;
});
on("token-form", "submit", () => {
  state.token = byId("token").value.trim().replace(/[^\x20-\x7e]/g, "?");
  byId("token").value = "";
  followHotKeys();
  locate();
});
on("orders", "click", (button) => {
  state.order = button.dataset.order ?? state.order;
  for (const other of byId("orders").children)
    other.setAttribute("aria-pressed", other.dataset.order === state.order);
  show();
});
on("hot", "click", (target) => {
  if (target.closest("button")) locateHotKey(target.closest(".hot").dataset.key);
});
on("changes", "click", (target) => {
  if (target.closest("button")) takeBack(target.closest("button"));
});
on("filter", "input", show);
on("locate-form", "input", locate);
on("locate-form", "submit", locate);
on("try-form", "submit", submitChange);
byId("verb").addEventListener("change", showVerb);
window.addEventListener("hashchange", () => {
  if (status() && linkedPool()) switchPool(linkedPool());
});
document.addEventListener("pointerover", ({ target }) => {
  const focus = target.closest("[data-server]")?.dataset.server ?? null;
  if (focus === state.focus) return;
  state.focus = focus;
  showFocus();
});

showVerb();
poll();
