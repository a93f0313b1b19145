// The cost of each checked plan of a solve, against the seconds since the report.

const ROUND_STEPS = Array.from({ length: 60 }, (_, k) => [1, 2, 5][k % 3] * 10 ** (Math.floor(k / 3) - 4));
const secondsAxis = new Axis(0, 1, 0.01, ROUND_STEPS, (seconds) => `${+seconds.toFixed(3)} s`);

function paintCost(chart, { progress, bound }) {
  // The scale follows the plans in view, so that zooming in shows the last small gains.
  const inView = progress.filter(([time], k) => chart.shows(time, progress[k + 1]?.[0] ?? Infinity));
  const costs = [...(inView.length ? inView : progress).map(([, cost]) => cost), ...(bound === null ? [] : [bound])];
  const least = Math.min(...costs), most = Math.max(...costs), wide = least > 0 && most / least > 10;
  const [scale, back] = wide ? [Math.log, Math.exp] : [(cost) => cost, (cost) => cost];
  const margin = (scale(most) - scale(least)) / 12 || 1, low = scale(least) - margin, high = scale(most) + margin;
  const y = (cost) => chart.bottom - ((chart.bottom - Chart.TOP) * (scale(cost) - low)) / (high - low);
  chart.write(wide ? "Cost, log scale" : "Cost", 0, Chart.TOP / 2, { bold: true });
  const step = ROUND_STEPS.find((own) => 8 * own >= high - low);
  const even = () => Array.from({ length: 9 }, (_, k) => (Math.ceil(low / step) + k) * step);
  for (const cost of (wide ? ROUND_STEPS : even()).filter((own) => y(own) > Chart.TOP + 6 && y(own) < chart.bottom - 6)) {
    chart.stroke([[chart.left, y(cost)], [chart.right, y(cost)]], GRID);
    chart.write(cost.toLocaleString("en"), chart.left - 8, y(cost), { align: "right" });
  }
  chart.clipped(() => {
    if (bound !== null) {
      chart.stroke([[chart.left, y(bound)], [chart.right, y(bound)]], INK, 1, [5, 4]);
      chart.write(`No plan costs less than ${grouped(bound)}`, chart.left + 6, y(bound) + 10);
    }
    const corners = progress.flatMap(([time, cost], k) => [time, progress[k + 1]?.[0] ?? secondsAxis.most].map((t) => [chart.x(t), y(cost)]));
    chart.stroke(corners, PALETTE[0], 2);
    progress.forEach(([time, cost], k) => {
      const x1 = chart.x(time), y1 = y(cost);
      chart.pen.fillStyle = PALETTE[0];
      chart.pen.fillRect(x1 - 3, y1 - 3, 6, 6);
      const text = () => `Plan ${k + 1}, after ${time.toFixed(2)} s\nCost ${grouped(cost)}`;
      chart.shapes.push({ x1, y1, x2: corners[2 * k + 1][0], y2: y1, text });
    });
  });
}

function setUpCost() {
  const solves = data.solves.filter((solve) => solve.progress.length), select = byId("solve");
  if (!solves.length) {
    select.parentNode.hidden = true;
    byId("cost-note").textContent = "No solve is known for this plan.";
    return;
  }
  fillSelect(select, solves.map((solve) => solve.label), indexOfMost(solves.map((solve) => solve.progress.length)));
  new Chart(byId("cost-chart"), secondsAxis, 100, (chart) => paintCost(chart, solves[select.selectedIndex]));
  select.onchange = () => {
    const { progress } = solves[select.selectedIndex], [time, cost] = progress.at(-1);
    byId("cost-note").textContent = `${counted(progress.length, "checked plan")}. The first came after `
      + `${progress[0][0].toFixed(2)} s, and the best, at ${grouped(cost)}, after ${time.toFixed(2)} s.`;
    secondsAxis.reset(0, Math.max(0.02, 1.15 * time));
  };
  select.onchange();
  byId("view-cost").firstElementChild.append(secondsAxis.buttons());
}
