
const refreshEvery = 1000, typingPause = 120;
const source = byId("report") ? reportSource(byId("report").textContent) : serverSource();
const state = {
  overview: null,
  listing: { rows: [], total: 0, newer: 0 },
  filter: { text: "", property: "", outcome: "violated" },
  // The "before" of each page that was turned to reach this one.
  pages: [],
  chosen: null,
  missing: false,
  unreachable: false,
};

const totalOf = (outcome) => state.overview.properties.reduce((sum, property) => sum + property[outcome], 0);

function modeOf({ monitors }) {
  if (!source.live) return ["report", "unknown"];
  if (state.unreachable) return ["disconnected", "stalled"];
  const worst = ["stalled", "behind", "unknown"].find((health) => monitors.some((monitor) => monitor.state === health)) ?? "ok";
  return [{ stalled: "ring stalled", behind: "ring behind", unknown: "no status", ok: "live" }[worst], worst];
}

function drawHeader() {
  const { name, epoch, ring, properties, notice, dropped, unreadable } = state.overview;
  draw("name", name, () => name);
  const summary = `${counted(ring.monitors.length, "process", "processes")} · ${counted(properties.length, "property", "properties")} · epoch ${epoch}`;
  draw("summary", summary, () => summary);
  const [mode, tone] = modeOf(ring);
  Object.assign(byId("mode"), { textContent: mode, className: `pill ${tone}` });
  const notices = [
    state.unreachable ? "The console is not answering. What you see may be out of date." : notice,
    dropped && `The oldest ${grouped(dropped)} verdicts are counted but not listed.`,
    unreadable && `${counted(unreadable, "record", "records")} on the verdict topic could not be read.`,
  ].filter(Boolean).join(" ");
  draw("notice", notices, () => notices);
  byId("notice").hidden = !notices;
}

function propertyButton(property) {
  const pressed = state.filter.property === property.name;
  const count = (outcome, word) => html("span", { class: property[outcome] ? `count ${outcome}` : "" }, `${grouped(property[outcome])} ${word}`);
  return html("button", {
    class: "property", name: property.name, title: property.description || property.formula, "aria-pressed": pressed,
    onclick: () => refilter({ property: pressed ? "" : property.name }),
  },
  html("span", { class: "line" }, html("b", { class: "clip" }, property.name),
    html("span", { class: "counts" }, count("violated", "violated"), property.satisfied && count("satisfied", "satisfied"),
      property.inconclusive && count("inconclusive", "open"))),
  html("span", { class: "about" }, property.description || property.formula));
}

function outcomeButtons() {
  const names = { violated: "Violated", satisfied: "Satisfied", inconclusive: "Open", "": "All" };
  return Object.entries(names).filter(([outcome]) => outcome !== "inconclusive" || totalOf(outcome)).map(([outcome, name]) =>
    html("button", { name, "aria-pressed": state.filter.outcome === outcome, onclick: () => refilter({ outcome }) }, name));
}

function rowButton(row) {
  return html("button", { class: "row", name: row.number, title: row.story, "aria-current": row.id === state.chosen?.id, onclick: () => choose(row) },
    html("span", { class: "line" }, html("span", { class: "key clip" }, keyText(row)),
      row.severity && html("span", { class: "severity clip" }, row.severity), outcomePill(row)),
    html("span", { class: "line quiet" }, html("span", { class: "clip" }, row.property), html("span", { class: "stamp" }, readable(row.stamp))));
}

function emptyList() {
  const { text, property, outcome } = state.filter;
  const what = { violated: "violations", satisfied: "satisfied verdicts", inconclusive: "open instances", "": "verdicts" }[outcome];
  const ending = text ? ` match “${text}”` : source.live ? " so far" : "";
  return html("p", { class: "empty" }, `No ${what}${property && ` of ${property}`}${ending}.`);
}

function drawAll() {
  if (!state.overview) return;
  const { overview: { ring, properties }, listing: { rows, total, newer }, filter, chosen } = state;
  drawHeader();
  byId("ring-caption").textContent = source.live ? "lag of each monitor" : "order of the monitors";
  draw("ring", ring, () => ringDrawing(ring));
  draw("properties", [properties, filter.property], () => properties.map(propertyButton));
  draw("outcomes", [filter.outcome, totalOf("inconclusive") > 0], outcomeButtons);
  draw("rows", [rows, chosen?.id, filter], () => (rows.length ? rows.map(rowButton) : emptyList()));
  byId("range").textContent = rows.length ? `${grouped(newer + 1)}–${grouped(newer + rows.length)} of ${grouped(total)}` : "";
  byId("newer").disabled = !state.pages.length;
  byId("older").disabled = newer + rows.length >= total;
  draw("detail", [chosen, state.missing], () => (chosen
    ? detailDrawing(chosen, properties.find((property) => property.name === chosen.property), ring)
    : html("p", { class: "empty" }, state.missing ? "The verdict in this link is not among those listed." : "A verdict’s timeline appears here.")));
}

function choose(row) {
  Object.assign(state, { chosen: row, missing: false });
  history.replaceState(null, "", `#${encodeURIComponent(row.id)}`);
  drawAll();
  byId("detail").scrollIntoView({ block: "nearest" });
}

let latestSearch = 0;

async function loadList() {
  const search = ++latestSearch;
  const listing = await source.search({ ...state.filter, before: state.pages.at(-1) ?? "" });
  if (search !== latestSearch) return;
  state.listing = listing;
  if (!state.missing) state.chosen ??= listing.rows[0] ?? null;
}

// Finds the verdict that a link names, or the final form of a partial one.
async function loadChosen() {
  const linked = new URLSearchParams(`id=${location.hash.slice(1)}`).get("id");
  const was = state.chosen, id = linked || was?.id;
  if (!id || (was && hasID(was, id) && !was.partial)) return;
  const row = (await source.search({ text: id })).rows.find((found) => hasID(found, id));
  if (state.chosen === was) Object.assign(state, { chosen: row ?? null, missing: !row });
}

async function update(...loads) {
  try {
    for (const load of loads) await load();
    state.unreachable = false;
  } catch {
    state.unreachable = true;
  }
  drawAll();
}

async function turn(pages) {
  state.pages = pages;
  await update(loadList);
  byId("rows").scrollTop = 0;
}

function refilter(change) {
  Object.assign(state.filter, change);
  Object.assign(state, { chosen: null, missing: false });
  history.replaceState(null, "", location.pathname + location.search);
  turn([]);
}

async function loadOverview() {
  state.overview = await source.overview();
}

// Rows hold still while someone is pointing at one or has scrolled down them.
const isBeingRead = () => byId("rows").scrollTop > 0 || (matchMedia("(hover: hover)").matches && document.querySelector(".row:hover"));

async function keepCurrent() {
  if (!document.hidden) await update(loadOverview, loadChosen, ...(isBeingRead() ? [] : [loadList]));
  setTimeout(keepCurrent, refreshEvery);
}

let typing;
byId("search").addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  // A search begins over every outcome: whoever looks for a key wants to find it.
  const text = target.value.trim();
  typing = setTimeout(() => refilter(state.filter.text || !text ? { text } : { text, outcome: "" }), typingPause);
});
byId("older").addEventListener("click", () => turn([...state.pages, String(state.listing.rows.at(-1).number)]));
byId("newer").addEventListener("click", () => turn(state.pages.slice(0, -1)));
addEventListener("hashchange", () => update(loadChosen));
addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "/" && target !== byId("search")) {
    event.preventDefault();
    byId("search").focus();
  } else if ((key === "ArrowDown" || key === "ArrowUp") && target.closest(".list")) {
    const rows = state.listing.rows;
    const next = rows.findIndex((row) => row.id === state.chosen?.id) + (key === "ArrowDown" ? 1 : -1);
    if (!rows[next]) return;
    event.preventDefault();
    choose(rows[next]);
    byId("rows").children[next].focus();
  }
});

update(loadOverview, loadChosen, loadList).then(() => source.live && setTimeout(keepCurrent, refreshEvery));
