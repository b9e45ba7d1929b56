
// A larger ring is drawn with numbers, over the table that names them.
const mostNamedMonitors = 6;

function ringDrawing({ monitors, notes }) {
  const named = monitors.length <= mostNamedMonitors;
  const width = 298, height = 212, radius = named ? 58 : 84;
  const size = named ? 21 : Math.min(11, (radius * 2) / monitors.length);
  const step = (2 * Math.PI) / monitors.length;
  // No name falls at the sides, where there is least room, unless there are five or six.
  const first = -Math.PI / 2 - (monitors.length === 4 ? step / 2 : 0);
  const middle = height / 2 + (monitors.length === 3 ? 10 : 0);
  const at = (angle) => [width / 2 + radius * Math.cos(angle), middle + radius * Math.sin(angle)];

  function hop(monitor, i) {
    const angle = first + i * step;
    const gap = Math.min(2 * Math.asin((size + 3) / (2 * radius)), step / 2);
    const end = angle + step - gap;
    return [
      svg("path", { class: monitor.state === "stalled" ? "hop broken" : "hop", d: `M${at(angle + gap)} A${radius},${radius} 0 ${+(step - 2 * gap > Math.PI)} 1 ${at(end)}` }),
      svg("path", { class: "arrow", d: "M1,0 L-6,-3.5 L-6,3.5Z", transform: `translate(${at(end)}) rotate(${(end * 180) / Math.PI + 87})` }),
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
      svg("title", {}, [monitor.process, monitor.detail].filter(Boolean).join(": ")),
      svg("circle", { cx: x, cy: y, r: size }),
      size > 8 && svg("text", { class: "lag", x, y }, (named && monitor.lag) || String(i + 1)),
      named && label(monitor.process, angle));
  }

  return [
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The monitors, in the order in which frames travel" },
      monitors.map(hop), monitors.map(node)),
    (notes ?? []).map(({ text, fault }) => html("p", { class: fault ? "stalled" : "unknown" },
      text.split("`").map((part, i) => (i % 2 ? html("code", {}, part) : part)))),
    (!named || monitors[0].lag) && monitorTable(monitors, !named),
  ];
}

function monitorTable(monitors, numbered) {
  const known = Boolean(monitors[0].lag);
  const figures = ({ state, lag, instances, rejects }) => [
    numbered && html("td", { class: `count ${state}` }, lag),
    html("td", {}, compact(instances)),
    html("td", { class: rejects ? "count behind" : "" }, compact(rejects)),
  ];
  return html("table", {},
    known && html("tr", {}, ["", ...(numbered ? ["lag"] : []), "instances", "rejects"].map((name) => html("th", {}, name))),
    monitors.map((monitor, i) => html("tr", { title: monitor.detail },
      html("td", { class: "clip" }, numbered ? `${i + 1}. ${monitor.process}` : monitor.process), known && figures(monitor))));
}
