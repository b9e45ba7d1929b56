
// In a larger ring, processes that the property does not mention get no lane.
const mostIdleLanes = 6;

function timelineDrawing(row, property, ring) {
  const marks = row.marks ?? [];
  const earliest = marks.reduce((least, mark) => (mark.from < least.from ? mark : least), { from: 0 });
  // A share of the lane, in percent: 0 is the earliest mark and 100 the deciding epoch.
  const place = (epochs) => (earliest.from ? Math.min(100, 100 - (100 * epochs) / earliest.from) : 100);
  const involved = new Set([...(property?.processes ?? []), ...marks.map((mark) => mark.process)]);
  const inRing = ring.monitors.map((monitor) => monitor.process);
  const lanes = [...new Set([...inRing, ...involved])].filter((name) => involved.has(name) || inRing.length <= mostIdleLanes);

  function event(mark) {
    const x = place(mark.from), flipped = x > 50;
    const style = flipped ? { right: `${100 - x}%`, maxWidth: `${x}%` } : { left: `${x}%`, maxWidth: `${100 - x}%` };
    return html("div", { class: flipped ? "mark flipped" : "mark", style, title: `${mark.label} at ${mark.at}` },
      html("i", {}), html("span", { class: "clip" }, html("b", {}, mark.label), " ", html("span", { class: "quiet" }, mark.at)));
  }

  function absence(mark) {
    const from = place(mark.from), to = place(mark.to);
    const shape = to - from >= 35 ? "clip" : to < 50 ? "narrow early" : "narrow";
    return html("div", { class: `absence ${shape}`, style: { right: `${100 - to}%`, width: `${to - from}%` }, title: `${mark.label} from ${mark.at}` },
      html("span", {}, mark.label));
  }

  const moment = row.deadline ? "deadline" : row.verdict === "inconclusive" ? "still open" : row.verdict;
  return html("div", { class: `timeline ${row.verdict}${row.deadline ? " deadline" : ""}` },
    html("div", {}),
    html("div", { class: "scale" }, html("b", {}, moment), ` ${row.at}`),
    lanes.map((name) => [
      html("div", { class: involved.has(name) ? "lane-name" : "lane-name idle", title: name }, html("span", { class: "clip" }, name)),
      html("div", { class: "lane", "data-process": name }, marks.filter((mark) => mark.process === name)
        .map((mark) => html("div", { class: "slot" }, mark.to === undefined ? event(mark) : absence(mark)))),
    ]),
    html("div", { class: "axis" }),
    earliest.before && html("div", { class: "extent" }, earliest.before));
}

function partialNote(row) {
  if (row.partial) return "Reported while a monitor was down: the violation is certain, but its epoch may turn out earlier.";
  return row.partials && `Also reported as partial, while a monitor was down, for ${row.partials.map((p) => readable(p.stamp)).join(", ")}.`;
}

function detailDrawing(row, property, ring) {
  const code = (text) => html("code", {}, text);
  const facts = [
    ["Time", row.stamp.endsWith("Z") && `${readable(row.stamp)} UTC`],
    ["Epoch", row.epoch],
    ["Severity", row.severity],
    ["Labels", Object.entries(row.labels ?? {}).map(([name, value]) => `${name}=${value}`).join(", ")],
    ["Id", code(row.id)],
  ];
  const note = partialNote(row);
  return [
    html("div", {},
      html("div", { class: "line" }, html("h2", {}, row.property), outcomePill(row)),
      html("p", { class: "key" }, keyText(row))),
    html("p", { class: `story ${row.verdict}` }, row.story),
    note && html("p", { class: "story partial" }, note),
    html("div", {}, html("h3", {}, "Timeline"), timelineDrawing(row, property, ring)),
    property && html("div", {}, html("h3", {}, "Rule"),
      property.formula && html("code", { class: "formula" }, property.formula),
      property.description && html("p", { class: "quiet" }, property.description)),
    html("div", {}, html("h3", {}, "Record"),
      html("dl", {}, facts.filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]))),
  ];
}
