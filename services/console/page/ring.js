
// More monitors than this are listed, not drawn.
const mostDrawnMonitors = 6;

// The steps that frames take in any group, as [from, to].
function hopsOf(groups) {
  const hops = groups.flatMap(({ members }) => members.map((name, i) => [name, members[(i + 1) % members.length]]));
  return [...new Map(hops.filter(([from, to]) => from !== to).map((hop) => [JSON.stringify(hop), hop])).values()];
}

function ringPicture({ monitors, groups }) {
  const width = 298, height = 212, radius = 58, size = 21;
  const step = (2 * Math.PI) / monitors.length;
  // No name falls at the sides, where there is least room, unless there are five or six.
  const first = -Math.PI / 2 - (monitors.length === 4 ? step / 2 : 0);
  const middle = height / 2 + (monitors.length === 3 ? 10 : 0);
  const at = (angle) => [width / 2 + radius * Math.cos(angle), middle + radius * Math.sin(angle)];

  // Each arrow bows to its left, so that the two ways between a pair do not overlap.
  function hop(names) {
    const ends = names.map((name) => monitors.findIndex((monitor) => monitor.process === name));
    const [from, to] = ends.map((i) => at(first + i * step));
    const heading = Math.atan2(to[1] - from[1], to[0] - from[0]), bow = 0.3;
    const off = ([x, y], angle, distance) => [x + distance * Math.cos(angle), y + distance * Math.sin(angle)];
    const start = off(from, heading - bow, size + 3), end = off(to, heading + Math.PI + bow, size + 3);
    const control = off(start, heading - bow, Math.hypot(end[0] - start[0], end[1] - start[1]) / 2 / Math.cos(bow));
    return [
      svg("path", { class: monitors[ends[0]].state === "stalled" ? "hop broken" : "hop", d: `M${start} Q${control} ${end}` }),
      svg("path", { class: "arrow", d: "M1,0 L-6,-3.5 L-6,3.5Z", transform: `translate(${end}) rotate(${((heading + bow) * 180) / Math.PI})` }),
    ];
  }

  function label(name, angle) {
    const [x, y] = at(angle), side = Math.cos(angle), upper = Math.sin(angle) < 0;
    const beside = monitors.length > 4 && Math.abs(side) > 0.7;
    const room = beside ? 10 : monitors.length < 3 ? 36 : 13;
    const text = name.length > room ? `${name.slice(0, room - 1)}…` : name;
    if (beside) return svg("text", { x: x + Math.sign(side) * (size + 5), y, style: { textAnchor: side > 0 ? "start" : "end" } }, text);
    return svg("text", { x: x + side * 18, y: y + (upper ? -1 : 1) * (size + 12) }, text);
  }

  function node(monitor, i) {
    const angle = first + i * step, [x, y] = at(angle);
    return svg("g", { class: `monitor ${monitor.state}` },
      svg("title", {}, monitorTitle(monitor)),
      svg("circle", { cx: x, cy: y, r: size }),
      svg("text", { class: "lag", x, y }, monitor.lag),
      label(monitor.process, angle));
  }

  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The monitors, and where frames travel between them" },
    hopsOf(groups ?? []).map(hop), monitors.map(node));
}

const monitorTitle = (monitor) => [monitor.process, monitor.detail].filter(Boolean).join(": ");

const monitorChip = (monitor) => html("span", { class: `chip ${monitor.state}`, title: monitorTitle(monitor) },
  html("span", { class: "clip" }, monitor.process), monitor.lag && html("b", {}, monitor.lag));

const byProcess = (monitors) => monitors.toSorted((a, b) => a.process.localeCompare(b.process));

const withCode = (text) => text.split("`").map((part, i) => (i % 2 ? html("code", {}, part) : part));

function ringDrawing(ring) {
  const { monitors, notes, groups } = ring, drawnWhole = monitors.length <= mostDrawnMonitors, mostNotes = 3;
  return [
    drawnWhole ? ringPicture(ring) : html("div", { class: "chips" }, byProcess(monitors).map(monitorChip)),
    (notes ?? []).slice(0, mostNotes).map(({ text, fault }) => html("p", { class: fault ? "stalled" : "behind" }, withCode(text))),
    drawnWhole && monitors[0].lag && monitorTable(ring, false),
    html("a", { class: "more", href: "#groups" }, `${counted(groups?.length ?? 0, "group", "groups")} and their rules`,
      notes?.length > mostNotes && `; ${counted(notes.length - mostNotes, "more note", "more notes")}`),
  ];
}

function monitorTable({ monitors, inputs }, whole) {
  const figures = ({ process, state, lag, instances, rejects }) => [
    whole && html("td", { class: `count ${state}` }, lag),
    whole && html("td", {}, inputs?.[process]?.quiet || "–"),
    html("td", {}, compact(instances)),
    html("td", { class: rejects ? "count behind" : "", title: (inputs?.[process]?.rejects ?? []).join("\n") }, compact(rejects)),
  ];
  return html("table", {},
    html("tr", {}, ["", ...(whole ? ["lag", "quiet"] : []), "instances", "rejects"].map((name) => html("th", {}, name))),
    (whole ? byProcess(monitors) : monitors).map((monitor) => html("tr", { title: monitor.detail }, html("td", { class: "clip" }, monitor.process), figures(monitor))));
}

// The page of the groups: those that a monitor holds up come first, then the largest.
function groupsDrawing(ring) {
  const byName = new Map(ring.monitors.map((monitor) => [monitor.process, monitor]));
  const isHeld = (group) => group.members.some((name) => byName.get(name).state === "stalled");
  const arrow = (text) => html("span", { class: "quiet" }, text);
  const groupRow = (group) => html("div", { class: "group" },
    html("div", { class: "members" },
      group.members.map((name, i) => [i > 0 && arrow(group.members.length === 2 ? "⇄" : "→"), monitorChip(byName.get(name))]).flat(),
      group.members.length > 2 && arrow("↩"),
      isHeld(group) && html("span", { class: "pill stalled" }, "held up")),
    html("div", { class: "rules" }, group.properties.map((name) => html("a", { href: ruleLink(name) }, name))));
  const said = new Set((ring.notes ?? []).map(({ text }) => text));
  const olderRejects = Object.values(ring.inputs ?? {}).flatMap((input) => input.rejects ?? []).filter((text) => !said.has(text));
  return [
    html("div", {}, html("h2", {}, "Groups"),
      html("p", { class: "quiet" }, "The services of a rule form a ring of their own. A monitor that is down holds up only its groups.")),
    (ring.notes ?? []).map(({ text, fault }) => html("p", { class: `story ${fault ? "stalled" : "behind"}` }, withCode(text))),
    html("div", {}, (ring.groups ?? []).toSorted((a, b) => isHeld(b) - isHeld(a) || b.members.length - a.members.length).map(groupRow)),
    ring.monitors[0].lag && html("div", {}, html("h3", {}, "Monitors"), monitorTable(ring, true),
      olderRejects.map((text) => html("p", { class: "quiet" }, text))),
  ];
}

function inputDrawing({ read, skipped, outside, from, to, processes }) {
  const cell = (count, tone) => html("td", { class: count && tone ? `count ${tone}` : "" }, compact(count));
  // Of many processes, only those with something to explain.
  const shown = processes.filter((p) => processes.length <= mostDrawnMonitors || p.skipped || !p.accepted);
  return [
    html("dl", {}, [
      ["Read", counted(read, "event", "events")], ["Skipped", skipped && grouped(skipped)], ["Out of range", outside && grouped(outside)],
      ["From", from && readable(from)], ["To", to && readable(to)],
    ].filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])),
    shown.length > 0 && html("table", {},
      html("tr", {}, ["", "accepted", "ignored", "skipped"].map((name) => html("th", {}, name))),
      shown.map((p) => html("tr", {}, html("td", { class: "clip" }, p.process), cell(p.accepted), cell(p.ignored), cell(p.skipped, "behind")))),
  ];
}
