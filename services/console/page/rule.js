
const ruleLink = (name) => `#rule=${encodeURIComponent(name)}`;

// Rounds towards the middle, so that one miss in a million is not "100%".
function share(met, missed) {
  const percent = (100 * met) / (met + missed);
  if (!met || !missed) return `${percent}%`;
  const scale = percent > 99.9 ? 1000 : 10;
  return `${Math.max(Math.floor(percent * scale), 1) / scale}%`;
}

// bars are {label, count, tone}. Any count above zero is visible.
function barChart(name, bars, ticks) {
  const most = Math.max(1, ...bars.map((bar) => bar.count));
  return html("div", { class: "chart", role: "img", "aria-label": name },
    html("span", { class: "quiet most" }, compact(most)),
    html("div", { class: "bars" }, bars.map(({ label, count, tone, apart }) =>
      html("div", { class: `bar ${tone}${apart ? " apart" : ""}`, title: `${label}: ${grouped(count)}` },
        html("i", { style: { height: count ? `max(2px, ${(100 * count) / most}%)` : "0" } })))),
    html("div", { class: "ticks quiet" }, ticks));
}

function waitsDrawing({ met, missed, deadline, halfway, median, p99, spread }) {
  if (!met && !missed) return html("p", { class: "quiet" }, "No wait has ended yet.");
  const figure = (value, words, tone = "") => html("div", { class: `figure ${tone}` }, html("b", {}, value), html("span", { class: "quiet" }, words));
  const bars = [...spread.map((bar) => ({ ...bar, tone: "satisfied" })), { label: "missed", count: missed, tone: "violated", apart: true }];
  return [
    html("div", { class: "figures" },
      figure(share(met, missed), `of ${compact(met + missed)} met`, missed ? "" : "satisfied"),
      figure(grouped(missed), "missed", missed ? "violated" : ""),
      met > 0 && [figure(median, "median wait"), figure(p99, "99th percentile")]),
    html("div", {}, html("h3", {}, "Waits against the deadline"),
      barChart("How many waits had each length", bars, [
        html("span", { class: "scaled" }, html("span", {}, "0"), html("span", {}, halfway), html("b", {}, deadline)),
        html("span", { class: "past" }, "missed")])),
  ];
}

function ruleDrawing(property, rule) {
  const counts = [
    `${grouped(property.violated)} violated`, property.met_late && `${grouped(property.met_late)} of them met late`,
    property.satisfied && `${grouped(property.satisfied)} satisfied`, property.inconclusive && `${grouped(property.inconclusive)} pending`,
    property.retracted && `${grouped(property.retracted)} retracted`,
  ];
  return [
    html("div", {}, html("h2", {}, property.name), property.description && html("p", { class: "quiet" }, property.description)),
    property.formula && html("div", {}, html("code", { class: "formula" }, property.formula), html("p", { class: "quiet" }, property.reading)),
    rule?.waits && waitsDrawing(rule.waits),
    rule && html("div", {}, html("h3", {}, "Violations over time ", rule.each && html("span", { class: "quiet" }, `${rule.each} a bar`)),
      rule.violations
        ? barChart("Violations in each period", rule.violations.map((bar) => ({ ...bar, tone: "violated" })),
          html("span", { class: "scaled" }, html("span", {}, rule.from), html("span", {}, rule.to)))
        : html("p", { class: "quiet" }, "None.")),
    html("p", { class: "quiet totals" }, `Verdicts: ${counts.filter(Boolean).join(", ")}.`,
      source.live && rule?.waits && " The waits are as the monitors first counted them, so a retracted miss stays a miss."),
  ].flat();
}
