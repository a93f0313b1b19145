// Time against distance along one line, before and after. Each unit of a train has a line of its own.

const withPlaces = (line) => ({ ...line, place: new Map(line.stations.map((station, k) => [station, k])) });
const lines = data.lines.map(withPlaces);
const LEAST_SHARE = 0.2;
const tripsAt = stations.map(() => []);
for (const trip of trips) for (const station of new Set(trip.calls)) tripsAt[station].push(trip);

const onLine = (line, one, other) => Math.abs(line.place.get(one) - line.place.get(other)) === 1;
const hopsOn = (line, calls) => calls.filter((station, k) => onLine(line, station, calls[k + 1])).length;

function tripsOn(line) {
  line.trips ??= [...new Set(line.stations.flatMap((station) => tripsAt[station]))].filter((t) => hopsOn(line, t.calls));
  return line.trips;
}

// The line with the most of what was closed and, after that, the most changed trains.
function busiestLine() {
  const changed = trips.filter((trip) => trip.changed).slice(0, 2000);
  const closed = (line) => after.closures.reduce((n, c) => n + c.stations.filter((s) => line.place.has(s)).length, 0);
  const whole = (line) => changed.filter((t) => line.place.has(t.calls[0]) && line.place.has(t.calls.at(-1))).length;
  return indexOfMost(lines.map((line) => 1e6 * closed(line) + 100 * whole(line) + line.stations.length));
}

// The part of the chosen line that is drawn.
function stretch() {
  const { stations: all, km } = lines[byId("line").selectedIndex];
  const ends = [byId("first").selectedIndex, byId("last").selectedIndex];
  const first = Math.min(...ends, all.length - 2), beyond = Math.max(...ends, first + 1) + 1;
  return withPlaces({ stations: all.slice(first, beyond), km: km.slice(first, beyond).map((at) => at - km[first]) });
}

// All of a line, unless what is `closed` would then be too small to see. It ends where trains turn.
function chooseLine(number, closed = []) {
  const { stations: all, km, place } = lines[number], names = all.map((station) => stations[station].name);
  const hit = closed.filter((station) => place.has(station)).map((station) => km[place.get(station)]);
  const [low, high] = hit.length ? [Math.min(...hit), Math.max(...hit)] : [0, km.at(-1)];
  const margin = high - low < LEAST_SHARE * km.at(-1) ? Math.max(high - low, 15) : Infinity;
  const turning = (isFar) => (station, k) => stations[station].turn && isFar(km[k]);
  const last = all.findIndex(turning((at) => at >= high + margin));
  byId("line").selectedIndex = number;
  fillSelect(byId("first"), names, Math.max(0, all.findLastIndex(turning((at) => at <= low - margin))));
  fillSelect(byId("last"), names, last < 0 ? all.length - 1 : last);
}

function paintDiagram(chart, plan, line) {
  const top = Chart.TOP + 20, height = chart.bottom - top - 20;
  const y = (station) => top + (height * line.km[line.place.get(station)]) / line.km.at(-1);
  chart.write(plan === after ? "After" : "Before", 0, Chart.TOP / 2, { bold: true, size: 14 });
  const labelled = [];
  for (const station of [...line.stations].sort((a, b) => stations[b].turn - stations[a].turn || tripsAt[b].length - tripsAt[a].length)) {
    const { name, turn } = stations[station];
    chart.stroke([[chart.left, y(station)], [chart.right, y(station)]], turn ? "#b4bdc9" : GRID);
    if (labelled.every((other) => Math.abs(other - y(station)) >= 11)) {
      labelled.push(y(station));
      chart.write(name, chart.left - 8, y(station), { align: "right", bold: turn, room: chart.left - 10 });
    }
  }
  const stands = (trip) => (sought.active ? sought.trips.has(trip) : trip.changed || !byId("dim").checked);
  chart.clipped(() => {
    for (const closure of plan.closures) paintClosure(chart, closure, line, y);
    const shown = tripsOn(line).filter((t) => plan.has(t) && chart.shows(t.times[0], plan.times[t.index].at(-1) + 2 * HOUR));
    for (const trip of shown.sort((a, b) => stands(a) - stands(b))) {
      chart.pen.globalAlpha = stands(trip) ? 1 : 0.3;
      paintTrip(chart, plan, trip, line, y);
      paintTurn(chart, plan, trip, line, y);
    }
    for (const trip of shown) {
      chart.pen.globalAlpha = stands(trip) ? 1 : 0.3;
      paintMarks(chart, plan, trip, line, y);
    }
    chart.pen.globalAlpha = 1;
    chart.markNow();
  });
}

function paintClosure(chart, { stations: closed, start, end, text }, line, y) {
  const hit = closed.filter((station) => line.place.has(station)).map(y);
  if (closed.length > 1 ? !hopsOn(line, closed) : !hit.length) return;
  const margin = hit.length > 1 ? 0 : 5, first = Math.min(...hit) - margin;
  chart.box(start, end, first, Math.max(...hit) + margin - first, `${ALARM}26`, { text: () => text });
}

function paintTrip(chart, plan, trip, line, y) {
  const times = plan.times[trip.index], own = plan.units[trip.index], runs = [];
  trip.calls.forEach((station, k) => {
    if (!onLine(line, station, trip.calls[k + 1])) return;
    if (!onLine(line, trip.calls[k - 1], station)) runs.push([]);
    const ends = [[chart.x(times[2 * k]), y(station)], [chart.x(times[2 * k + 1]), y(trip.calls[k + 1])]];
    runs.at(-1).push(...ends);
    const [[x1, y1], [x2, y2]] = ends;
    chart.shapes.push({ x1, y1, x2, y2, name: trip.train, text: () => describeTrip(plan, trip) });
  });
  const width = Math.min(1.6, Math.max(0.6, 30 * chart.perUnit));
  for (const points of runs) {
    if (!own.length) chart.stroke(points, plan.blocked.has(trip.index) ? FAINT : ALARM, 1.2, [4, 3]);
    if (own.length && backing(plan, trip)) chart.stroke(points, backing(plan, trip), 5 + 1.6 * width * own.length);
    const [[x1, y1], [x2, y2]] = [points[0], points.at(-1)], length = Math.hypot(x2 - x1, y2 - y1) || 1;
    own.forEach((unit, k) => {
      const shift = ((k - (own.length - 1) / 2) * 1.6 * width) / length;
      const beside = points.map(([px, py]) => [px + shift * (y2 - y1), py - shift * (x2 - x1)]);
      chart.stroke(beside, units[unit].type.colour, ...(trip.kind === "empty" ? [1.6 * width, [2, 3]] : [width]));
    });
    if (chart.pen.globalAlpha === 1 && Math.abs(y2 - y1) > 30 && (sought.active || chart.perUnit > 1 / 14)) {
      chart.write(trip.train, x1 + (x2 - x1) / 3 + 6, y1 + (y2 - y1) / 3, { size: 10 });
    }
  }
}

function paintMarks(chart, plan, trip, line, y) {
  for (const mark of marksOf(plan, trip).filter(({ station }) => line.place.has(station))) {
    const [x1, x2, level] = [chart.x(mark.time), chart.x(mark.until ?? mark.time), y(mark.station)];
    chart.stroke([[x1, level], [x2, level]], mark.colour, 3);
    chart.sign(mark, x1, level);
    chart.shapes.push({ x1: x1 - 4, y1: level, x2: x2 + 4, y2: level, name: trip.train, text: () => describeTrip(plan, trip) });
  }
}

function paintTurn(chart, plan, trip, line, y) {
  const onto = trips[plan.turns.get(trip.index)], station = trip.calls.at(-1), came = trip.calls.at(-2);
  if (!onto || !onLine(line, came, station)) return;
  const arrives = plan.times[trip.index].at(-1), leaves = plan.times[onto.index][0];
  const [x1, x2] = [chart.x(arrives), chart.x(leaves)], isNew = plan === after && isNewTurn(trip.index, onto.index);
  const bulge = Math.sign(y(station) - y(came)) * Math.min(16, 4 + (x2 - x1) / 5);
  const points = Array.from({ length: 17 }, (_, k) => (Math.PI * k) / 16)
    .map((angle) => [(x1 + x2 - (x2 - x1) * Math.cos(angle)) / 2, y(station) + bulge * Math.sin(angle)]);
  chart.stroke(points, isNew ? NEW : "#566170", isNew ? 2 : 1);
  const text = () => `${isNew ? "New turnaround" : "Turnaround"} at ${stations[station].name}\n`
    + `${trip.train} (${clock(arrives)}) turns onto ${onto.train} (${clock(leaves)})`;
  for (let k = 2; k < 14; k += 2) {
    const [[ax, ay], [bx, by]] = [points[k], points[k + 2]];
    chart.shapes.push({ x1: ax, y1: ay, x2: bx, y2: by, name: onto.train, text });
  }
}

function setUpDiagram() {
  fillSelect(byId("line"), lines.map((line) => line.name), 0);
  chooseLine(busiestLine(), after.closures.flatMap((closure) => closure.stations));
  let shown = stretch();
  const charts = [["before", before], ["after", after]]
    .map(([id, plan]) => new Chart(byId(id), timeAxis, 150, (chart) => paintDiagram(chart, plan, shown)));
  const redraw = () => {
    shown = stretch();
    charts.forEach((chart) => chart.redraw());
  };
  byId("first").onchange = byId("last").onchange = byId("dim").onchange = redraw;
  byId("line").onchange = () => {
    chooseLine(byId("line").selectedIndex);
    redraw();
  };
  byId("dim").checked = trips.some((trip) => trip.changed);
  byId("view-diagram").append(legend([
    ...typeEntries, ["Blocked", dashes(FAINT)], ["Cancelled", dashes(ALARM)], ["New turnaround", NEW], ["Closed", `${ALARM}40`],
    ...measureEntries,
  ]));
  return (move) => {
    const hopsOf = (line) => [...sought.trips].reduce((n, trip) => n + hopsOn(line, trip.calls), 0);
    const hops = lines.map(hopsOf), best = indexOfMost(hops);
    if (move && hops[best] > hopsOf(shown)) chooseLine(best);
    redraw();
  };
}
