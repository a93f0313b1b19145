// The tabs and the search.

const VIEWS = ["changes", "diagram", "duties", "yards", "cost"];
const trainNumbers = [...new Set(trips.map((trip) => trip.train))];
const followers = [showChanges, setUpDiagram(), setUpDuties(), setUpYards()];

// With `move`, the views go to what is found.
function search(text, move = true) {
  const wanted = text.trim().toLowerCase(), is = (name) => name.toLowerCase() === wanted;
  const train = trainNumbers.find(is), unit = train ? -1 : units.findIndex(({ id }) => is(id));
  const found = unit >= 0 ? after.duties[unit] : trips.filter((trip) => trip.train === train);
  const drawn = found.filter(after.has), wholes = found.map((trip) => trip.was);
  const unitsOf = (trip) => [...after.units[trip.index], ...before.units[trip.was.index]];
  Object.assign(sought, {
    active: Boolean(train) || unit >= 0,
    trips: new Set([...found, ...wholes]),
    trains: new Set(found.map((trip) => trip.train)),
    units: new Set(unit >= 0 ? [unit] : found.flatMap(unitsOf)),
  });
  if (byId("search").value !== text) byId("search").value = text;
  const near = [...trainNumbers, ...units.map(({ id }) => id)].filter((name) => wanted && name.toLowerCase().startsWith(wanted));
  byId("names").replaceChildren(...(sought.active ? [] : near.slice(0, 12)).map((value) => element("option", { value })));
  byId("found").textContent = sought.active
    ? `${train ? `Train ${train}` : `Unit ${units[unit].id}`}: ${counted(drawn.length || found.length, "trip")}`
    : wanted && `No train or unit "${text.trim()}"`;
  if (move && found.length) timeAxis.show(found[0].times[0] - HOUR, after.times[found.at(-1).index].at(-1) + HOUR);
  for (const follow of followers) follow(move);
}

function showView() {
  const chosen = VIEWS.find((name) => `#${name}` === location.hash) ?? VIEWS[0];
  byId("tip").hidden = true;
  for (const name of VIEWS) {
    byId(`view-${name}`).hidden = name !== chosen;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === chosen ? "page" : null;
  }
}

// The charts open on the hours around the longest closure, or else around the present.
function openingHours() {
  const { closures } = after, longest = closures[indexOfMost(closures.map(({ start, end }) => end - start))];
  if (longest) return [longest.start - 1.5 * HOUR, Math.min(longest.end, longest.start + 5 * HOUR) + 2 * HOUR];
  const around = data.now ?? firstTime + 4 * HOUR;
  return [around - 2 * HOUR, around + 4 * HOUR];
}

byId("subtitle").textContent = data.subtitle;
for (const name of VIEWS.slice(1, 4)) byId(`view-${name}`).firstElementChild.append(timeAxis.buttons());
showSummary();
setUpCost();
timeAxis.show(...openingHours());
byId("search").oninput = (event) => search(event.target.value);
addEventListener("keydown", (event) => event.key === "Escape" && search(""));
addEventListener("hashchange", showView);
search("");
showView();
