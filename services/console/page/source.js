
// A source answers overview(), search(query) and rule(name): the server, or the data inside a report.
// A report's rows have their keys' other events already; the server reads them on request.

function serverSource() {
  const patience = 10000;
  async function get(path) {
    const response = await fetch(path, { signal: AbortSignal.timeout(patience) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return response.json();
  }
  return {
    live: true,
    overview: () => get("api/overview"),
    search: (query) => get(`api/verdicts?${new URLSearchParams(query)}`),
    rule: (name) => get(`api/rule?${new URLSearchParams({ name })}`),
    timeline: ({ id }) => get(`api/timeline?${new URLSearchParams({ id })}`),
  };
}

const hasID = (row, id) => row.id === id || (row.partials ?? []).some((partial) => partial.id === id);

function reportSource(text) {
  const pageSize = 50;
  const rows = JSON.parse(text);
  const overview = rows.shift();
  return {
    live: false,
    overview: async () => overview,
    rule: async (name) => overview.rules[name],
    async search({ text = "", property, outcome, before }) {
      const lower = text.toLowerCase();
      const matches = rows.filter((row) => (!property || row.property === property) && (!outcome || row.verdict === outcome) &&
        ((row.key ?? "").toLowerCase().includes(lower) || hasID(row, text)));
      const newer = before ? matches.filter((row) => row.number >= Number(before)).length : 0;
      return { rows: matches.slice(newer, newer + pageSize), total: matches.length, newer };
    },
  };
}
