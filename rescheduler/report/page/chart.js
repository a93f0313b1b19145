// A canvas with a horizontal axis that zooms and pans, and shapes that say what they are.

class Axis {
  constructor(least, most, shortest, steps, label) {
    Object.assign(this, { shortest, steps, label, charts: [] });
    this.reset(least, most);
  }

  reset(least, most) {
    Object.assign(this, { least, most });
    this.show(least, most);
  }

  show(from, to) {
    const span = Math.min(Math.max(to - from, this.shortest), this.most - this.least);
    this.from = Math.min(Math.max((from + to - span) / 2, this.least), this.most - span);
    this.to = this.from + span;
    for (const chart of this.charts) chart.redraw();
  }

  zoom(factor, around = (this.from + this.to) / 2) {
    const scale = Math.max(factor, this.shortest / (this.to - this.from));
    this.show(around + (this.from - around) * scale, around + (this.to - around) * scale);
  }

  buttons() {
    const button = (text, title, onclick) => element("button", { title, ariaLabel: title, onclick }, text);
    return element(
      "div", { className: "zoom" },
      button("+", "Zoom in", () => this.zoom(1 / 1.6)),
      button("\u2212", "Zoom out", () => this.zoom(1.6)),
      button("All", "Show all", () => this.show(this.least, this.most)),
    );
  }
}

const timeAxis = new Axis(
  firstTime - HOUR, lastTime + HOUR, 600, [1, 2, 5, 10, 15, 30, 60, 120, 240, 480].map((m) => 60 * m), clock,
);

class Chart {
  static TOP = 24;
  static REACH = 6;

  constructor(canvas, axis, left, paint) {
    Object.assign(this, { canvas, axis, left, paint, pen: canvas.getContext("2d"), shapes: [] });
    this.scrollBy = () => {};
    axis.charts.push(this);
    new ResizeObserver(() => this.redraw()).observe(canvas);
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    canvas.onpointerdown = (event) => {
      this.grip = { x: event.clientX, y: event.clientY, moved: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => (this.grip ? this.drag(event) : this.hover(event));
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      const clicked = this.grip?.moved < 4 && this.shapeAt(event);
      this.grip = null;
      if (clicked?.name) search(clicked.name, false);
    };
    canvas.onpointerleave = () => { byId("tip").hidden = true; };
  }

  get perUnit() { return (this.right - this.left) / (this.axis.to - this.axis.from); }

  x(value) { return this.left + (value - this.axis.from) * this.perUnit; }

  shows(from, to) { return to >= this.axis.from && from <= this.axis.to; }

  wheel(event) {
    event.preventDefault();
    const amount = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
    if (event.offsetX < this.left || event.shiftKey) this.scrollBy(amount);
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX);
    else this.axis.zoom(Math.exp(amount / 500), this.axis.from + (event.offsetX - this.left) / this.perUnit);
  }

  pan(pixels) { this.axis.show(this.axis.from + pixels / this.perUnit, this.axis.to + pixels / this.perUnit); }

  drag(event) {
    const dx = this.grip.x - event.clientX, dy = this.grip.y - event.clientY;
    this.grip = { x: event.clientX, y: event.clientY, moved: this.grip.moved + Math.hypot(dx, dy) };
    this.scrollBy(dy);
    this.pan(dx);
  }

  // A line within reach goes before a box, and a box drawn later before an earlier one.
  shapeAt({ offsetX: x, offsetY: y }) {
    let best = null, nearest = Chart.REACH;
    for (const shape of x < this.left || y < Chart.TOP ? [] : this.shapes) {
      const { x1, y1, x2, y2 } = shape, dx = x2 - x1, dy = y2 - y1;
      const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1)));
      const inside = x >= x1 - 1 && x <= x2 + 1 && y >= y1 && y <= y2;
      const distance = shape.box ? (inside ? Chart.REACH : Infinity) : Math.hypot(x1 + along * dx - x, y1 + along * dy - y);
      if (distance <= nearest) [best, nearest] = [shape, distance];
    }
    return best;
  }

  hover(event) {
    const shape = this.shapeAt(event), tip = byId("tip");
    tip.hidden = !shape;
    if (!shape) return;
    tip.textContent = shape.text();
    const fit = (at, size, room) => `${Math.max(0, at + size + 20 > room ? at - size - 12 : at + 14)}px`;
    tip.style.left = fit(event.clientX, tip.offsetWidth, innerWidth);
    tip.style.top = fit(event.clientY, tip.offsetHeight, innerHeight);
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.canvas.clientWidth) this.draw();
    });
  }

  draw() {
    const { canvas, pen, axis } = this;
    this.right = canvas.clientWidth - 20;
    this.bottom = canvas.clientHeight;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.shapes = [];
    const step = axis.steps.find((own) => own * this.perUnit >= 64) ?? axis.steps.at(-1);
    for (let k = Math.ceil(axis.from / step); k * step <= axis.to; k++) {
      const x = this.x(k * step);
      this.stroke([[x, Chart.TOP], [x, this.bottom]], GRID);
      this.write(axis.label(k * step), x, Chart.TOP / 2, { align: "center", colour: "#566170" });
    }
    this.paint(this);
    canvas.dataset.from = axis.from;
    canvas.dataset.to = axis.to;
  }

  // What `paint` draws stays right of the labels, or anywhere below the axis.
  clipped(paint, left = this.left) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, Chart.TOP, this.right - left, this.bottom);
    this.pen.clip();
    paint();
    this.pen.restore();
  }

  stroke(points, colour, width = 1, dash = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dash);
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.stroke();
  }

  box(from, to, y, height, colour, shape = null) {
    const x1 = Math.max(this.x(from), this.left - 4), x2 = Math.min(this.x(to), this.right + 4);
    this.pen.fillStyle = colour;
    this.pen.fillRect(x1, y, Math.max(1, x2 - x1), height);
    if (shape) this.shapes.push({ box: true, x1, x2, y1: y, y2: y + height, ...shape });
    return [x1, x2];
  }

  write(text, x, y, { align = "left", colour = INK, bold = false, size = 11, room = Infinity } = {}) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    pen.font = `${bold ? 600 : 400} ${size}px system-ui, sans-serif`;
    let shown = text;
    for (let n = text.length - 1; n > 0 && room < Infinity && pen.measureText(shown).width > room; n--) {
      shown = `${text.slice(0, n)}\u2026`;
    }
    pen.fillText(shown, x, y);
  }

  // A sign in a white ring, so that it stands out from the lines beneath it.
  sign({ sign, colour }, x, y, size = 13) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, textAlign: "center", textBaseline: "middle" });
    pen.font = `400 ${size}px system-ui, sans-serif`;
    pen.setLineDash([]);
    pen.strokeText(sign, x, y);
    this.write(sign, x, y, { align: "center", colour, size });
  }

  markNow() {
    if (data.now === null || !this.shows(data.now, data.now)) return;
    this.stroke([[this.x(data.now), Chart.TOP], [this.x(data.now), this.bottom]], INK, 1, [2, 3]);
  }
}

function legend(entries) {
  const entry = ([text, background, sign]) => {
    if (sign) return element("span", {}, element("span", { style: `color: ${background}` }, `${sign} `), text);
    const swatch = element("i");
    swatch.style.background = background;
    return element("span", {}, swatch, text);
  };
  return element("div", { className: "legend" }, ...entries.map(entry), "Scroll to zoom, drag to move, click to follow.");
}

const dashes = (colour) => `repeating-linear-gradient(90deg, ${colour} 0 4px, #fff 4px 6px) center / 100% 2px no-repeat`;
const dots = (colour) => `repeating-linear-gradient(90deg, ${colour} 0 2px, #fff 2px 5px) center / 100% 3px no-repeat`;
const measureEntries = [
  ["Empty run", dots(INK)], ["Way back", WAY_BACK], ["Substitute", SUBSTITUTE],
  ...Object.values(MARKS).map(({ name, colour, sign }) => [name, colour, sign]),
];
const backing = (plan, trip) => (plan.substitutes.has(trip.index) ? SUBSTITUTE : trip.kind === "back" && WAY_BACK);
const typeEntries = types.map((type) => [type.name, type.colour]);
