// The embedded data, with names for its parts, and what every view needs.

const data = JSON.parse(document.getElementById("data").textContent);
const HOUR = 3600;
const PALETTE = ["#0072b2", "#56b4e9", "#e69f00", "#8c510a", "#009e73", "#7b5ea7", "#a6a600", "#4d4d4d"];
const INK = "#1c2430", FAINT = "#8a94a3", GRID = "#e8ecf1", ALARM = "#d1261c", NEW = "#c2188f";

const stations = data.stations.map(([code, name, turn]) => ({ code, name, turn }));
const types = data.types.map(([name, seats], k) => ({ name, seats, colour: PALETTE[k % PALETTE.length] }));
const units = data.units.map(([id, type]) => ({ id, type: types[type] }));
const trips = data.trips.map(([train, calls, times, demand], index) => ({ index, train, calls, times, demand }));

function planOf(side) {
  const late = (trip) => side.late[trip.index];
  const plan = {
    units: side.units,
    blocked: new Set(side.blocked),
    times: trips.map((trip) => (late(trip) ? trip.times.map((t, k) => t + late(trip)[k]) : trip.times)),
    turns: new Map(side.turns),
    closures: side.closures,
    duties: units.map(() => []),
  };
  for (const trip of trips) for (const unit of side.units[trip.index]) plan.duties[unit].push(trip);
  return plan;
}

const before = planOf(data.before), after = planOf(data.after);
const composition = (plan, trip) => plan.units[trip.index].map((unit) => units[unit].type.name).join(" + ");
const lateness = (plan, trip) => plan.times[trip.index].at(-1) - trip.times.at(-1);
const isNewTurn = (from, onto) => before.turns.get(from) !== onto;

for (const trip of trips) {
  trip.changed = composition(before, trip) !== composition(after, trip)
    || Math.abs(lateness(after, trip) - lateness(before, trip)) >= 60;
}
for (const [from, onto] of after.turns) if (isNewTurn(from, onto)) trips[from].changed = trips[onto].changed = true;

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
  const lines = [`Train ${trip.train}`, `${from} ${clock(times[0])} to ${to} ${clock(times.at(-1))}`];
  if (own.length) {
    const seats = own.reduce((sum, unit) => sum + units[unit].type.seats, 0);
    lines.push(own.map((unit) => units[unit].id).join(" + "), `${seats} seats for ${trip.demand} passengers`);
  } else {
    lines.push(plan.blocked.has(trip.index) ? "Blocked" : "Cancelled for lack of stock");
  }
  if (lateness(plan, trip) >= 30) lines.push(`Arrives ${Math.round(lateness(plan, trip) / 60)} min late`);
  const was = composition(before, trip);
  if (was && was !== composition(plan, trip)) lines.push(`Was ${was}`);
  return lines.join("\n");
}
