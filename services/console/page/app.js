
const refreshEvery = 1000, typingPause = 120;
const source = byId("report") ? reportSource(byId("report").textContent) : serverSource();
const state = {
  overview: null,
  listing: { rows: [], total: 0, newer: 0 },
  filter: { text: "", property: "", outcome: source.live ? "open" : "violated" },
  // The "before" of each page that was turned to reach this one.
  pages: [],
  // The right-hand pane shows what the address names: a rule, the groups, or the chosen verdict.
  chosen: null,
  rule: null,
  // The chosen verdict with its key's other events, once the server has read them.
  timeline: null,
  missing: false,
  unreachable: false,
};

function addressed() {
  const name = new URLSearchParams(`id=${location.hash.slice(1)}`).get("id");
  if (name.startsWith("rule=")) return { rule: name.slice("rule=".length) };
  return name === "groups" ? { groups: true } : { id: name };
}

const totalOf = (outcome) => state.overview.properties.reduce((sum, property) => sum + property[outcome], 0);

function modeOf({ monitors }) {
  if (!source.live) return ["report", "unknown"];
  if (state.unreachable) return ["disconnected", "stalled"];
  const worst = ["stalled", "behind", "rejecting", "unknown"].find((health) => monitors.some((monitor) => monitor.state === health)) ?? "ok";
  return [{ stalled: "ring stalled", behind: "ring behind", rejecting: "rejecting events", unknown: "no status", ok: "live" }[worst], worst];
}

function drawHeader() {
  const { name, epoch, ring, properties, notice, dropped, unreadable, input, revision } = state.overview;
  draw("name", name, () => name);
  const summary = `${counted(ring.monitors.length, "process", "processes")} · ${counted(properties.length, "property", "properties")} · epoch ${epoch}` +
    (revision > 1 ? ` · revision ${revision}` : "");
  draw("summary", summary, () => summary);
  const [mode, tone] = modeOf(ring);
  Object.assign(byId("mode"), { textContent: mode, className: `pill ${tone}` });
  const notices = [
    state.unreachable ? "The console is not answering. What you see may be out of date." : notice,
    dropped && `The oldest ${grouped(dropped)} verdicts are counted but not listed.`,
    unreadable && `${counted(unreadable, "record", "records")} of verdicts or updates could not be read.`,
  ].filter(Boolean).join(" ");
  draw("notice", notices, () => notices);
  byId("notice").hidden = !notices;
  const warnings = input?.warnings ?? [];
  byId("warnings").hidden = !warnings.length;
  draw("warnings", warnings, () => [
    html("summary", {}, html("b", {}, `${counted(warnings.length, "warning", "warnings")}: `), html("span", {}, withCode(warnings[0] ?? ""))),
    html("ul", {}, warnings.slice(1).map((text) => html("li", {}, withCode(text))))]);
  byId("input-card").hidden = !input;
  if (input) draw("input", input, () => inputDrawing(input));
}

function propertyButton(property) {
  const pressed = state.filter.property === property.name;
  const count = (outcome, word) => html("span", { class: property[outcome] ? `count ${outcome}` : "" }, `${grouped(property[outcome])} ${word}`);
  return html("button", {
    class: "property", name: property.name, title: property.description || property.formula, "aria-pressed": pressed,
    onclick: () => chooseRule(pressed ? "" : property.name),
  },
  html("span", { class: "line" }, html("b", { class: "clip" }, property.name),
    html("span", { class: "counts" }, property.met + property.missed > 0 && html("span", { class: "share" }, `${share(property.met, property.missed)} met`),
      count("violated", "violated"), property.satisfied && count("satisfied", "satisfied"),
      property.inconclusive && count("inconclusive", "pending"))),
  html("span", { class: "about" }, property.description || property.formula));
}

// Of many rules, those with violations come first.
function listedProperties() {
  const { properties } = state.overview, fitsTheScreen = 8;
  return properties.length > fitsTheScreen ? properties.toSorted((a, b) => (b.violated > 0) - (a.violated > 0)) : properties;
}

function outcomeNames() {
  return Object.entries({
    open: source.live && "Open", violated: "Violated", satisfied: totalOf("satisfied") && "Satisfied",
    inconclusive: totalOf("inconclusive") && "Pending", retracted: totalOf("retracted") && "Retracted", "": "All",
  }).filter(([, name]) => name);
}

const outcomeButton = ([outcome, name]) =>
  html("button", { name, "aria-pressed": state.filter.outcome === outcome, onclick: () => refilter({ outcome }) }, name);

const shownID = () => ("id" in addressed() ? state.chosen?.id : undefined);

function rowButton(row) {
  return html("button", { class: "row", name: row.number, title: row.story, "aria-current": row.id === shownID(), onclick: () => choose(row) },
    html("span", { class: "line" }, html("span", { class: "key clip" }, keyText(row)),
      row.severity && html("span", { class: "severity clip" }, row.severity), outcomePill(row)),
    html("span", { class: "line quiet" }, html("span", { class: "clip" }, row.property), html("span", { class: "stamp" }, readable(row.stamp))));
}

function emptyList() {
  const { text, property, outcome } = state.filter;
  const what = {
    open: "open incidents", violated: "violations", satisfied: "satisfied verdicts", inconclusive: "pending instances",
    retracted: "retracted verdicts", "": "verdicts",
  }[outcome];
  const ending = text ? ` match “${text}”` : source.live && outcome !== "open" ? " so far" : "";
  return html("p", { class: "empty" }, `No ${what}${property && ` of ${property}`}${ending}.`);
}

function drawAll() {
  if (!state.overview) return;
  const { overview: { ring, properties }, listing: { rows, total, newer }, filter } = state;
  drawHeader();
  byId("ring-caption").textContent = source.live ? "lag of each monitor" : "who would talk to whom";
  draw("ring", ring, () => ringDrawing(ring));
  draw("properties", [properties, filter.property], () => listedProperties().map(propertyButton));
  draw("outcomes", [filter.outcome, outcomeNames()], () => outcomeNames().map(outcomeButton));
  draw("rows", [rows, shownID(), filter], () => (rows.length ? rows.map(rowButton) : emptyList()));
  byId("range").textContent = rows.length ? `${grouped(newer + 1)}–${grouped(newer + rows.length)} of ${grouped(total)}` : "";
  byId("newer").disabled = !state.pages.length;
  byId("older").disabled = newer + rows.length >= total;
  drawPane();
}

function drawPane() {
  const { overview: { ring, properties }, chosen, timeline } = state, { rule, groups } = addressed();
  const named = (name) => properties.find((property) => property.name === name);
  const empty = (text) => draw("detail", text, () => html("p", { class: "empty" }, text));
  if (groups) return draw("detail", ring, () => groupsDrawing(ring));
  if (rule !== undefined) {
    const view = state.rule?.name === rule ? state.rule.view : null;
    return named(rule) ? draw("detail", [named(rule), view], () => ruleDrawing(named(rule), view)) : empty("The spec has no such rule.");
  }
  if (!chosen) return empty(state.missing ? "The verdict in this link is not among those listed." : "A verdict’s timeline appears here.");
  const row = timeline?.id === chosen.id ? { ...chosen, at: timeline.at, marks: timeline.marks, trail_note: timeline.trail_note } : chosen;
  return draw("detail", row, () => detailDrawing(row, row.earlier_rule ?? named(row.property), ring));
}

const goTo = (hash) => history.replaceState(null, "", location.pathname + location.search + hash);
const showPane = () => byId("detail").scrollIntoView({ block: matchMedia("(max-width: 719px)").matches ? "start" : "nearest" });

function choose(row) {
  Object.assign(state, { chosen: row, missing: false });
  goTo(`#${encodeURIComponent(row.id)}`);
  drawAll();
  showPane();
  loadTimeline();
}

async function chooseRule(name) {
  refilter({ property: name });
  if (!name) return;
  goTo(ruleLink(name));
  await update(loadRule);
  showPane();
}

async function loadRule() {
  const name = addressed().rule;
  if (name !== undefined) state.rule = { name, view: await source.rule(name) };
}

let timelineAsked;

// Reading the topics takes a while, so nothing waits for it, and it is done again only after an update.
async function loadTimeline() {
  const row = state.chosen, asked = `${row?.id} ${row?.update}`;
  if (!source.live || !shownID() || asked === timelineAsked) return;
  timelineAsked = asked;
  await new Promise((resolve) => setTimeout(resolve, typingPause));
  if (asked !== timelineAsked) return;
  const timeline = await source.timeline(row).catch(() => null);
  if (asked !== timelineAsked) return;
  state.timeline = timeline;
  drawAll();
}

let latestSearch = 0;

async function loadList() {
  const search = ++latestSearch;
  const listing = await source.search({ ...state.filter, before: state.pages.at(-1) ?? "" });
  if (search !== latestSearch) return;
  state.listing = listing;
  if (!state.missing) state.chosen ??= listing.rows[0] ?? null;
}

// Finds the verdict that a link names, or what has become of the chosen one.
async function loadChosen() {
  const was = state.chosen, id = addressed().id || was?.id;
  if (!id) return;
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
  loadTimeline();
}

async function turn(pages) {
  state.pages = pages;
  await update(loadList);
  byId("rows").scrollTop = 0;
}

function refilter(change) {
  Object.assign(state.filter, change);
  Object.assign(state, { chosen: null, missing: false });
  goTo("");
  turn([]);
}

async function loadOverview() {
  state.overview = await source.overview();
}

// Rows hold still while someone is pointing at one or has scrolled down them.
const isBeingRead = () => byId("rows").scrollTop > 0 || (matchMedia("(hover: hover)").matches && document.querySelector(".row:hover"));

async function keepCurrent() {
  if (!document.hidden) await update(loadOverview, loadChosen, loadRule, ...(isBeingRead() ? [] : [loadList]));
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
addEventListener("hashchange", () => update(loadChosen, loadRule).then(showPane));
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

document.body.classList.toggle("report", !source.live);
// On a small screen, what a link names comes before all else.
document.body.classList.toggle("linked", location.hash.length > 1);
update(loadOverview, loadChosen, loadRule, loadList).then(() => source.live && setTimeout(keepCurrent, refreshEvery));
