"use strict";
// Charts on a canvas: axes, lines, dots, bars and a tool tip.

const BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d55e00", GREEN = "#009e73", PINK = "#cc79a7";
const INK = "#1c2530", DIM = "#59636e", RULE = "#e6eaee", FAINT = "#0072b255";
const FONT = "12px system-ui, sans-serif";

const byId = (id) => document.getElementById(id);
const known = (value) => value !== null && value !== undefined;
const indices = (list) => list.map((_, index) => index);
const shown = (value) => String(Number(value.toPrecision(4))).replace("-", "−");

function median(values) {
  const sorted = values.filter(known).sort((a, b) => a - b), n = sorted.length;
  return n ? (sorted[(n - 1) >> 1] + sorted[n >> 1]) / 2 : null;
}

/** An empty drawing context in CSS pixels, as wide as the canvas is laid out. */
function surface(canvas, height) {
  canvas.style.height = `${height}px`;
  const width = canvas.clientWidth, ratio = Math.min(devicePixelRatio, 16000 / height);
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = FONT;
  return { pen, width };
}

function write(pen, text, x, y, align = "center", colour = DIM, upright = false) {
  pen.save();
  pen.translate(x, y);
  if (upright) pen.rotate(-Math.PI / 2);
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, 0, 0);
  pen.restore();
}

function stroke(pen, points, colour, lineWidth = 1) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
  pen.stroke();
}

/** `describe(x, y)` gives the text for a place on the canvas, or nothing. */
function withTip(canvas, describe) {
  const tip = byId("tip");
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const text = describe(event.offsetX, event.offsetY);
    tip.hidden = !text;
    tip.textContent = text || "";
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
  };
  canvas.onpointerleave = () => (tip.hidden = true);
}

/** Round values between two limits, about `count` of them, unless their distance is given. */
function ticks(low, high, count, given) {
  const rough = (high - low) / Math.max(count, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = given ?? power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.9);
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(n * step);
  return found;
}

function limits(values, floor) {
  let low = floor ?? Infinity, high = floor ?? -Infinity;
  for (const value of values) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  const margin = (high - low) * 0.06 || 0.5;
  return [low === floor ? low : low - margin, high + margin];
}

/** Days as far apart as their labels need; the year is left to the axis' title. */
function dayTicks(days, pixels) {
  const room = Math.max(2, Math.floor(pixels / 52)), long = days.length > 90;
  const candidates = indices(days).filter((n) => !long || days[n].endsWith("-01"));
  const every = Math.ceil(candidates.length / (long ? room * 0.8 : room));
  return candidates.filter((_, n) => n % every === 0).map((n) => [n, long ? days[n].slice(0, 7) : days[n].slice(5)]);
}

function legend(pen, series, left, width) {
  let x = left, y = 12;
  for (const item of series.filter((entry) => entry.label)) {
    const size = pen.measureText(item.label).width + 32;
    if (x > left && x + size > width) [x, y] = [left, y + 16];
    if (item.line) stroke(pen, [[x, y], [x + 14, y]], item.colour, 2);
    else marker(pen, item, x + 7, y, 4);
    write(pen, item.label, x + 18, y, "left", INK);
    x += size;
  }
  return y + 12;
}

function marker(pen, item, x, y, radius) {
  pen.fillStyle = item.colour;
  if (item.square || item.bars) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/**
 * The x axis has `days` or `names` (x is then an index), or is numeric, with an optional `range` and `step`.
 * A series has `y` and `colour`, and may have `x`, `sigma`, `line`, `dots`, `square`, `bars`,
 * `label` for the legend and `name` for the tool tip. `pick` gets the `name` of what is clicked.
 */
function chart(id, { x, y, series, empty = "No values", pick }) {
  const canvas = byId(id);
  if (!canvas) return;
  const height = 270, { pen, width } = surface(canvas, height), labels = x.days || x.names;
  const points = series.map((item) =>
    item.y.flatMap((value, n) => known(value) ? [{ item, n, x: item.x ? item.x[n] : n, y: value, sigma: item.sigma?.[n] ?? 0 }] : []));
  const all = points.flat();
  canvas.dataset.points = all.length;
  if (!all.length) {
    withTip(canvas, () => null);
    return write(pen, empty, width / 2, height / 2);
  }
  const left = 60, right = width - 14, top = legend(pen, series.filter((_, n) => points[n].length), left, width), bottom = height - (x.names ? 46 : 40);
  const [x0, x1] = labels ? [-0.5, labels.length - 0.5] : x.range || limits(all.map((p) => p.x), x.floor);
  const [y0, y1] = y.range || limits(all.flatMap((p) => [p.y - p.sigma, p.y + p.sigma]), y.floor);
  const across = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
  const up = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);

  for (const value of ticks(y0, y1, 6)) {
    stroke(pen, [[left, up(value)], [right, up(value)]], value === 0 ? "#b8c0c9" : RULE);
    write(pen, shown(value), left - 6, up(value), "right");
  }
  write(pen, y.title, 8, (top + bottom) / 2, "center", DIM, true);
  stroke(pen, [[left, bottom], [right, bottom]], DIM);
  if (x.names) {
    const every = Math.ceil((12 * labels.length) / (right - left)), upright = labels.length * 44 > right - left;
    labels.forEach((name, n) => n % every || write(pen, name.length > 5 ? `${name.slice(0, 4)}…` : name, across(n), bottom + (upright ? 5 : 12), upright ? "right" : "center", DIM, upright));
  } else {
    const marks = x.days ? dayTicks(labels, right - left) : ticks(x0, x1, (right - left) / 70, x.step).map((v) => [v, shown(v)]);
    for (const [value, text] of marks) {
      stroke(pen, [[across(value), bottom], [across(value), bottom + 4]], DIM);
      write(pen, text, across(value), bottom + 13);
    }
    write(pen, x.title || `Day, from ${labels[0]}`, (left + right) / 2, height - 8);
  }

  pen.beginPath();
  pen.rect(left, top - 4, right - left, bottom - top + 4);
  pen.clip();
  for (const point of all) Object.assign(point, { px: across(point.x), py: up(point.y) });
  const radius = labels?.length > 100 ? 1.6 : 3;
  series.forEach((item, index) => {
    const own = points[index], slot = across(item.x ? item.x[1] - item.x[0] : 1) - across(0);
    let stretch = [];
    own.forEach((p, n) => {
      if (p.sigma) stroke(pen, [[p.px, up(p.y - p.sigma)], [p.px, up(p.y + p.sigma)]], `${item.colour}88`, radius / 2);
      if (item.bars) {
        const bar = Math.min(40, Math.max(1, slot * 0.8));
        pen.fillStyle = item.colour;
        pen.fillRect(p.px - bar / 2, p.py, bar, up(0) - p.py);
      }
      stretch.push([p.px, p.py]);
      const ends = own[n + 1]?.n !== p.n + 1, alone = ends && stretch.length === 1;
      if (item.dots || (item.line && alone)) marker(pen, item, p.px, p.py, item.colour === FAINT ? radius * 0.6 : radius);
      if (ends && item.line) stroke(pen, stretch, item.colour, item.colour === FAINT ? 1 : 1.8);
      if (ends) stretch = [];
    });
  });

  const nearest = (px, py) => {
    let best = null, least = 24;
    for (const p of all) {
      const distance = Math.hypot(p.px - px, p.py - py);
      if (distance <= least) [best, least] = [p, distance];
    }
    return best;
  };
  withTip(canvas, (px, py) => {
    const p = nearest(px, py), sigma = p?.sigma ? ` ± ${shown(p.sigma)}` : "";
    return p && `${[p.item.name || p.item.label, labels ? labels[p.x] : shown(p.x)].filter(Boolean).join(", ")}: ${shown(p.y)}${sigma}`;
  });
  canvas.onclick = ({ offsetX, offsetY }) => {
    const p = nearest(offsetX, offsetY);
    if (p && pick) pick(x.names ? labels[p.x] : p.item.name);
  };
}
