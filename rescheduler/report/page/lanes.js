// Bars in rows over time: the duties of the units, and the tracks of a yard.

// Only the rows in view are drawn, so a national fleet scrolls as quickly as a small one.
function rowChart(canvas, rowsOf) {
  const filler = element("div"), scroller = element("div", { className: "scroll" }, filler);
  canvas.after(scroller);
  const chart = new Chart(canvas, timeAxis, 110, () => {
    let y = Chart.TOP - scroller.scrollTop;
    const rows = rowsOf(chart.bottom - Chart.TOP);
    filler.style.height = `${rows.reduce((sum, row) => sum + row.height, 0)}px`;
    for (const row of rows) {
      const top = y;
      y += row.height;
      if (y < Chart.TOP || top > chart.bottom) continue;
      chart.clipped(() => {
        chart.write(row.label, 0, top + Math.min(row.height / 2, 12), { bold: row.bold, room: chart.left - 6 });
        chart.stroke([[0, y], [chart.right, y]], "#d5dbe3");
      }, 0);
      chart.clipped(() => row.paint(chart, top));
    }
    chart.markNow();
  });
  scroller.onscroll = () => chart.redraw();
  chart.scrollBy = (pixels) => { scroller.scrollTop += pixels; };
  return () => {
    scroller.scrollTop = 0;
    chart.redraw();
  };
}

function paintBar(chart, { from, to, y, height, colour, label, marked, faded, shape, hollow }) {
  if (!chart.shows(from, to)) return;
  const [x1, x2] = chart.box(from, to, y, height, `${colour}${faded || hollow ? "30" : "80"}`, shape);
  if (hollow) chart.stroke([[x1, y + height - 2], [x2, y + height - 2]], INK, 2.5, [2, 3]);
  if (marked) chart.stroke([[x1, y], [x2, y], [x2, y + height], [x1, y + height], [x1, y]], NEW, 1.5);
  if (height >= 10 && x2 - x1 > 6.2 * label.length + 6) {
    chart.write(label, Math.max(x1, chart.left) + 3, y + height / 2 + 0.5, { size: 10, colour: faded ? FAINT : INK });
  }
}

function setUpDuties() {
  const differsFor = (unit, plan, trip) => (plan === after
    ? !before.units[trip.was.index].includes(unit)
    : !trip.parts.length || trip.parts.some((part) => !after.units[part.index].includes(unit)));
  const changed = units.map((_, unit) => [before, after].some((plan) => plan.duties[unit].some((trip) => differsFor(unit, plan, trip))));
  const marked = after.duties.map((duty) => duty.some((trip) => marksOf(after, trip).length));
  const paintDuty = (unit) => (chart, top) => {
    const bars = (plan, y, height) => plan.duties[unit].forEach((trip) => {
      const times = plan.times[trip.index];
      const [from, to] = [trip.calls[0], trip.calls.at(-1)].map((station) => stations[station].code);
      const long = `${trip.train} ${from}\u2013${to}`, roomy = (times.at(-1) - times[0]) * chart.perUnit > 6.2 * long.length + 6;
      const differs = differsFor(unit, plan, trip), behind = backing(plan, trip);
      if (behind && chart.shows(times[0], times.at(-1))) chart.box(times[0], times.at(-1), y - 3, height + 6, behind);
      paintBar(chart, {
        from: times[0], to: times.at(-1), y, height,
        colour: plan === after ? units[unit].type.colour : "#566170",
        hollow: trip.kind === "empty",
        label: roomy ? long : trip.train,
        marked: plan === after && differs,
        faded: sought.active ? !sought.trips.has(trip) : plan === before && !differs,
        shape: { name: trip.train, text: () => `${plan === after ? "" : "Before: "}${describeTrip(plan, trip)}` },
      });
    });
    bars(after, top + 3, 16);
    if (changed[unit]) bars(before, top + 22, 11);
    for (const mark of after.duties[unit].flatMap((trip) => marksOf(after, trip))) {
      const [x1, x2] = [mark.time, mark.until ?? mark.time].map((time) => chart.x(time));
      chart.stroke([[x1, top + 17], [x2, top + 17]], mark.colour, 3);
      chart.sign(mark, x1, top + 16, 11);
    }
  };
  let rows = [];
  const redraw = rowChart(byId("duty-chart"), () => rows);
  const update = () => {
    const wanted = (unit) => (sought.active ? sought.units.has(unit) : changed[unit] || marked[unit] || !byId("changed-duties").checked);
    rows = [...units.keys()].filter(wanted).map((unit) => ({
      label: units[unit].id, bold: changed[unit], height: changed[unit] ? 36 : 22, paint: paintDuty(unit),
    }));
    byId("duty-count").textContent = `${grouped(rows.length)} of ${counted(units.length, "unit")}`;
    redraw();
  };
  byId("changed-duties").checked = changed.includes(true);
  byId("changed-duties").onchange = update;
  byId("view-duties").append(legend([...typeEntries, ["New in this duty", NEW], ["The duty before", "#56617080"], ...measureEntries]));
  return update;
}

// A lane is not a place on the track: it only keeps the units apart.
function inLanes(stays) {
  const ends = [];
  return stays.map(([unit, from, to, changed, came, leaves]) => {
    const free = ends.findIndex((end) => end <= from), lane = free < 0 ? ends.length : free;
    ends[lane] = to;
    return { unit, from, to, changed, came, leaves, lane };
  });
}

function describeStay({ unit, from, to, came, leaves }, track) {
  return [
    `${units[unit].id} (${units[unit].type.name})`,
    `On ${track.name}${track.metres ? `, ${track.metres} m` : ""}`,
    from < timeAxis.least - 24 * HOUR ? "From the night before" : `From ${clock(from)}${came ? `, off ${came}` : ""}`,
    to > timeAxis.most + 24 * HOUR ? "For the night" : `Until ${clock(to)}${leaves ? `, for ${leaves}` : ""}`,
  ].join("\n");
}

function trackRow(track, pitch) {
  const height = track.lanes * pitch + 5;
  const paint = (chart, top) => {
    const y = (stay) => top + 3 + stay.lane * pitch;
    for (const [from, to] of track.closed) chart.box(from, to, top, height, `${ALARM}26`, { text: () => `${track.name} is closed` });
    for (const stay of track.stays) {
      const { id, type } = units[stay.unit];
      paintBar(chart, {
        ...stay, y: y(stay), height: pitch - 2, colour: type.colour, label: id, marked: stay.changed,
        faded: sought.active && !sought.units.has(stay.unit), shape: { name: id, text: () => describeStay(stay, track) },
      });
    }
    for (const [unit, from, to, service] of track.work) {
      const stay = track.stays.find((own) => own.unit === unit && own.from <= from && from < own.to);
      const text = () => `${service} of ${units[unit].id}\n${clock(from)} to ${clock(to)}`;
      if (stay && chart.shows(from, to)) chart.box(from, to, y(stay), pitch - 2, `${INK}90`, { text });
    }
  };
  return { label: track.metres ? `${track.name}, ${track.metres} m` : track.name, height, paint };
}

function setUpYards() {
  const { yards } = data, select = byId("station");
  for (const track of yards.flatMap((yard) => yard.tracks)) {
    track.stays = inLanes(track.stays);
    track.lanes = 1 + Math.max(0, ...track.stays.map((stay) => stay.lane));
  }
  const count = (yard, test) => yard.tracks.reduce((n, track) => n + track.stays.filter(test).length, 0);
  const changes = yards.map((yard) => count(yard, (stay) => stay.changed));
  const label = (yard, k) => stations[yard.station].name + (changes[k] ? ` (${grouped(changes[k])} changed)` : "");
  fillSelect(select, yards.map(label), indexOfMost(changes));
  const redraw = rowChart(byId("yard-chart"), (room) => {
    const { tracks } = yards[select.selectedIndex], lanes = tracks.reduce((n, track) => n + track.lanes, 0);
    const pitch = Math.max(13, Math.min(24, Math.floor((room - 5 * tracks.length) / lanes)));
    return tracks.map((track) => trackRow(track, pitch));
  });
  select.onchange = () => {
    byId("yard-note").textContent = yards[select.selectedIndex].known ? "" : "Its tracks are not known, so this is the yard as a whole.";
    redraw();
  };
  byId("view-yards").append(legend([...typeEntries, ["Changed", NEW], ["Service", `${INK}90`], ["Closed", `${ALARM}40`]]));
  return (move) => {
    const visits = yards.map((yard) => count(yard, (stay) => sought.units.has(stay.unit)));
    if (move && sought.active && !visits[select.selectedIndex]) select.selectedIndex = indexOfMost(visits);
    select.onchange();
  };
}
