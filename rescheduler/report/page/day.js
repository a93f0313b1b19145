// The embedded data, with names for its parts, and what every view needs.

const data = JSON.parse(document.getElementById("data").textContent);
const HOUR = 3600;
const PALETTE = ["#0072b2", "#56b4e9", "#e69f00", "#8c510a", "#009e73", "#7b5ea7", "#a6a600", "#4d4d4d"];
const INK = "#1c2430", FAINT = "#8a94a3", GRID = "#e8ecf1", ALARM = "#d1261c", NEW = "#c2188f";
const SUBSTITUTE = "#ffe45c", WAY_BACK = "#7fe39a";

// What a plan can order a train to do at a station.
const MARKS = {
  ends: { sign: "\u25a0", colour: ALARM, name: "Ends early", text: (at) => `Ends at ${at}` },
  goes_back: { sign: "\u25c0", colour: ALARM, name: "Goes back", text: (at) => `Goes back from ${at}` },
  waits: { sign: "\u25cf", colour: ALARM, name: "Waits", text: (at, until) => `Waits at ${at} until ${clock(until)}` },
  held: { sign: "\u25b2", colour: "#b45309", name: "Held", text: (at, until) => `Held at ${at} until ${clock(until)}` },
  swap: { sign: "\u25c6", colour: INK, name: "Changes sets", text: (at) => `Changes sets at ${at}` },
};

const stations = data.stations.map(([code, name, turn]) => ({ code, name, turn }));
const types = data.types.map(([name, seats], k) => ({ name, seats, colour: PALETTE[k % PALETTE.length] }));
const units = data.units.map(([id, type]) => ({ id, type: types[type] }));
const trips = data.trips.map(([train, calls, times, demand, kind], index) => ({ index, train, calls, times, demand, kind, parts: [] }));

// A trip that was divided stands whole in the plan before. Any other is its own `was` and only part.
for (const trip of trips) {
  trip.was = trips[data.trips[trip.index].at(-1)];
  if (data.after.units[trip.index]) trip.was.parts.push(trip);
}

function planOf(side) {
  const late = (trip) => side.late[trip.index];
  const plan = {
    has: (trip) => side.units[trip.index] !== null,
    units: side.units.map((own) => own ?? []),
    substitutes: new Set(side.substitutes),
    marks: new Map(),
    blocked: new Set(side.blocked),
    times: trips.map((trip) => (late(trip) ? trip.times.map((t, k) => t + late(trip)[k]) : trip.times)),
    turns: new Map(side.turns),
    closures: side.closures,
    duties: units.map(() => []),
  };
  for (const trip of trips) for (const unit of plan.units[trip.index]) plan.duties[unit].push(trip);
  for (const [index, kind, station, time, until] of side.marks) {
    const mark = { ...MARKS[kind], station, time, until, text: MARKS[kind].text(stations[station].name, until) };
    plan.marks.set(index, [...(plan.marks.get(index) ?? []), mark]);
  }
  return plan;
}

const before = planOf(data.before), after = planOf(data.after);
const composition = (plan, trip) => plan.units[trip.index].map((unit) => units[unit].type.name).join(" + ");
const lateness = (plan, trip) => plan.times[trip.index].at(-1) - trip.times.at(-1);
const isNewTurn = (from, onto) => before.turns.get(trips[from].was.index) !== trips[onto].was.index;
const marksOf = (plan, trip) => plan.marks.get(trip.index) ?? [];

for (const trip of trips) {
  trip.changed = after.has(trip)
    ? composition(before, trip.was) !== composition(after, trip)
      || Math.abs(lateness(after, trip) - lateness(before, trip.was)) >= 60
      || marksOf(after, trip).length > 0
    : !trip.parts.length;
}
for (const [from, onto] of after.turns) if (isNewTurn(from, onto)) trips[from].changed = trips[onto].changed = true;
for (const trip of trips) trip.changed ||= trip.parts.some((part) => part.changed);

const firstTime = trips.reduce((least, trip) => Math.min(least, trip.times[0]), Infinity);
const lastTime = after.times.reduce((most, times) => Math.max(most, times.at(-1)), 0);

// What the search has found: trips, the units in them, and train numbers.
const sought = { active: false, trips: new Set(), units: new Set(), trains: new Set() };

function clock(seconds) {
  const minutes = Math.floor(Math.abs(seconds) / 60), two = (n) => String(n).padStart(2, "0");
  return `${seconds < 0 ? "-" : ""}${two(Math.floor(minutes / 60))}:${two(minutes % 60)}`;
}

const grouped = (number) => Math.round(number).toLocaleString("en");
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const byId = (id) => document.getElementById(id);

// Strings among the children become text, never markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function fillSelect(select, labels, chosen) {
  select.replaceChildren(...labels.map((label) => element("option", {}, label)));
  select.selectedIndex = chosen;
}

const indexOfMost = (values) => values.reduce((best, value, k) => (value > values[best] ? k : best), 0);

function describeTrip(plan, trip) {
  const times = plan.times[trip.index], own = plan.units[trip.index];
  const [from, to] = [trip.calls[0], trip.calls.at(-1)].map((k) => stations[k].name);
  const title = { empty: "Empty run", back: "Way back" }[trip.kind] ?? "Train";
  const lines = [`${title} ${trip.train}`, `${from} ${clock(times[0])} to ${to} ${clock(times.at(-1))}`];
  if (own.length) {
    const seats = own.reduce((sum, unit) => sum + units[unit].type.seats, 0);
    lines.push(own.map((unit) => units[unit].id).join(" + "));
    if (trip.kind !== "empty") lines.push(`${seats} seats for ${trip.demand} passengers`);
    if (plan.substitutes.has(trip.index)) lines.push("Substitute stock");
  } else {
    lines.push(plan.blocked.has(trip.index) ? "Blocked" : "Cancelled for lack of stock");
  }
  lines.push(...marksOf(plan, trip).map((mark) => mark.text));
  if (lateness(plan, trip) >= 30) lines.push(`Arrives ${Math.round(lateness(plan, trip) / 60)} min late`);
  const was = composition(before, trip.was);
  if (was && was !== composition(plan, trip)) lines.push(`Was ${was}`);
  return lines.join("\n");
}
