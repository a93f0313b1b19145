// The first view: what changed and why.

// A long list begins with its `first` rows, and gets a button that adds more.
function growing(holder, items, first, make) {
  const more = element("button", { className: "more" });
  const grow = (count) => {
    const shown = holder.children.length;
    holder.append(...items.slice(shown, shown + count).map(make));
    more.textContent = `Show more (${grouped(items.length - holder.children.length)})`;
    more.hidden = holder.children.length === items.length;
  };
  more.onclick = () => grow(300);
  grow(items.length > 2 * first ? first : items.length);
  return more;
}

function list(texts, className = "") {
  const holder = element("ul", { className });
  return [holder, growing(holder, texts, 8, (text) => element("li", {}, text))];
}

const tableRow = (cells, tag = "td") => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));

function changeRow([time, station, trains, text, cause]) {
  const row = tableRow([clock(time), station, text, cause]);
  row.lastChild.className = "why";
  row.onclick = () => {
    if (!getSelection().isCollapsed) return;
    search(trains[0]);
    location.hash = "diagram";
  };
  return row;
}

function showChanges() {
  const groups = data.changes
    .map(({ rows, ...group }) => ({
      ...group, rows: sought.active ? rows.filter((row) => row[2].some((train) => sought.trains.has(train))) : rows,
    }))
    .filter(({ rows }) => rows.length);
  const counts = element("div", { className: "counts" });
  const parts = groups.flatMap(({ heading, rows, byTrain }) => {
    const title = element("h2", {}, heading), body = element("tbody");
    const onclick = () => title.scrollIntoView();
    const count = byTrain ? new Set(rows.map((row) => row[2][0])).size : rows.length;
    counts.append(element("button", { onclick }, element("b", {}, grouped(count)), heading));
    const head = element("thead", {}, tableRow(["Time", "Station", "What", "Why"], "th"));
    return [title, element("table", { className: "changes" }, head, body), growing(body, rows, 10, changeRow)];
  });
  const none = element("h2", {}, sought.active ? "Nothing has changed for that." : "Nothing has changed.");
  byId("change-list").replaceChildren(counts, ...(parts.length ? parts : [none]));
}

function showSummary() {
  const heading = (text, className = "") => element("h2", { className }, text);
  const figures = (rows, head = []) => element(
    "table", { className: "figures" }, ...head.map((row) => tableRow(row, "th")), ...rows.map((row) => tableRow(row)),
  );
  const { news, violations, scores } = data;
  byId("summary").append(
    ...(news.length ? [heading("Reported"), ...list(news)] : []),
    ...(violations.length
      ? [heading(`The checker found ${counted(violations.length, "violation")}`, "alarm"), ...list(violations, "alarm")]
      : [heading("The checker found no violations")]),
    ...(scores.length ? [heading("The day as it was run"), figures(scores.slice(1), [scores[0]])] : []),
    heading("The plan"),
    figures(data.figures),
    ...data.notes.map((note) => element("p", { className: "note" }, note)),
  );
}
