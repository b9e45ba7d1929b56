
// In a larger ring, processes that the property does not mention get no lane.
const mostIdleLanes = 6;

function timelineDrawing(row, property, ring) {
  const marks = row.marks ?? [];
  const earliest = marks.filter((mark) => !mark.other).reduce((least, mark) => (mark.from < least.from ? mark : least), { from: 0 });
  // Other events widen the scale only so far. Beyond that they stand at its edge, so that the story keeps its room.
  const reach = -earliest.from / 2 || Infinity, times = marks.map((mark) => mark.from);
  const start = Math.max(earliest.from - reach, Math.min(0, ...times)), end = Math.min(reach, Math.max(0, ...times));
  // A share of the lane, in percent.
  const place = (epochs) => (end > start ? Math.max(0, Math.min(100, (100 * (epochs - start)) / (end - start))) : 100);
  const decided = place(0);
  const involved = new Set([...(property?.processes ?? []), ...marks.map((mark) => mark.process)]);
  const inRing = ring.monitors.map((monitor) => monitor.process);
  const lanes = [...new Set([...inRing, ...involved])].filter((name) => involved.has(name) || inRing.length <= mostIdleLanes);

  function event(mark) {
    const x = place(mark.from), flipped = x > 50;
    const style = flipped ? { right: `${100 - x}%`, maxWidth: `${x}%` } : { left: `${x}%`, maxWidth: `${100 - x}%` };
    const beyond = mark.from < start ? " earlier" : mark.from > end ? " later" : "";
    return html("div", { class: `mark${flipped ? " flipped" : ""}${mark.other ? " other" : ""}${beyond}`, style, title: `${mark.label} at ${mark.at}` },
      html("i", {}), html("span", { class: "clip" }, html("b", {}, mark.label), " ", html("span", { class: "quiet" }, mark.at)));
  }

  function absence(mark) {
    const from = place(mark.from), to = place(mark.to);
    const shape = to - from >= 35 ? "clip" : to < 50 ? "narrow early" : "narrow";
    return html("div", { class: `absence ${shape}`, style: { right: `${100 - to}%`, width: `${to - from}%` }, title: `${mark.label} from ${mark.at}` },
      html("span", {}, mark.label));
  }

  const moment = row.deadline ? "deadline" : row.verdict === "inconclusive" ? "still open" : row.verdict;
  return html("div", { class: `timeline ${toneOf(row)}${row.deadline ? " deadline" : ""}` },
    html("div", {}),
    html("div", { class: "scale" }, html("span", { style: { left: `${decided}%`, translate: `${-decided}%` } }, html("b", {}, moment), ` ${row.at}`)),
    lanes.map((name) => [
      html("div", { class: involved.has(name) ? "lane-name" : "lane-name idle", title: name }, html("span", { class: "clip" }, name)),
      html("div", { class: "lane", "data-process": name },
        html("div", { class: "track" }, html("i", { style: { left: `${decided}%` } })), marks.filter((mark) => mark.process === name)
        .map((mark) => html("div", { class: "slot" }, mark.to === undefined ? event(mark) : absence(mark)))),
    ]),
    html("div", { class: "axis" }),
    earliest.before && html("div", { class: "measure" },
      html("div", { class: "extent", style: { marginLeft: `${place(earliest.from)}%`, marginRight: `${100 - decided}%` } }, earliest.before)));
}

const toneOf = (row) => (row.state === "retracted" ? "unknown" : row.verdict);

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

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
      html("div", { class: "line" }, html("h2", {}, html("a", { href: ruleLink(row.property), title: "How well this rule holds" }, row.property)), outcomePill(row)),
      html("p", { class: "key" }, keyText(row))),
    html("p", { class: `story ${toneOf(row)}` }, row.story),
    row.update && html("p", { class: `story update ${row.state === "open" ? row.verdict : "ok"}` }, sentence(row.update)),
    row.silence && html("p", { class: "story silence behind" }, `This rests on silence: ${row.silence}.`),
    note && html("p", { class: "story partial" }, note),
    html("div", {}, html("h3", {}, "Timeline"), timelineDrawing(row, property, ring),
      row.trail_note && html("p", { class: "quiet aside" }, row.trail_note)),
    property && html("div", {}, html("h3", {}, "Rule", property.until && html("span", { class: "quiet" }, ` as it was until revision ${property.until}`)),
      property.formula && html("code", { class: "formula" }, property.formula),
      property.description && html("p", { class: "quiet" }, property.description)),
    html("div", {}, html("h3", {}, "Record"),
      html("dl", {}, facts.filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]))),
  ];
}
