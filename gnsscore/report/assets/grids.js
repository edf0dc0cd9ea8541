// Coloured grids: stations by day, and the maps.

// Viridis and magma at even steps: their lightness rises steadily, with any kind of colour vision.
const VIRIDIS = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140], [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]];
const MAGMA = [[29, 17, 71], [81, 18, 124], [131, 38, 129], [183, 55, 121], [231, 82, 99], [252, 137, 97], [254, 196, 136], [252, 253, 191]];
const BLUES = [[222, 235, 247], [107, 174, 214], [8, 69, 148]];
// ColorBrewer's RdBu, for values on both sides of zero.
const BLUE_RED = [[33, 102, 172], [146, 197, 222], [255, 255, 255], [244, 165, 130], [178, 24, 43]];
const NOTHING = "#dfe3e8", EMPTY_LEVEL = 255;

function shade(palette, share) {
  const place = Math.min(Math.max(share, 0), 1) * (palette.length - 1), below = Math.floor(place);
  const above = Math.min(below + 1, palette.length - 1);
  return palette[below].map((value, n) => Math.round(value + (place - below) * (palette[above][n] - value)));
}

function colourScale(pen, palette, [low, high], title, left, top, width) {
  for (let n = 0; n < width; n++) {
    pen.fillStyle = `rgb(${shade(palette, n / width)})`;
    pen.fillRect(left + n, top, 1.5, 9);
  }
  for (const value of ticks(low, high, width / 50)) {
    write(pen, shown(value), left + ((value - low) / (high - low)) * width, top + 19);
  }
  write(pen, title, left + width + 8, top + 5, "left");
}

function cross(pen, x, y, width, height) {
  pen.fillStyle = ORANGE;
  pen.fillRect(x, y, width, height);
  if (width >= 10) write(pen, "×", x + width / 2, y + height / 2 + 1, "center", INK);
}

/** `rows` have a `name` and daily `values`; `gap(name, day)` says why a value is missing. */
function stationGrid({ rows, days, unit, range, gap }) {
  const canvas = byId("coverage"), tall = rows.length > 20 ? 14 : 22;
  const { pen, width } = surface(canvas, rows.length * tall);
  const left = 10 + Math.max(...rows.map((row) => pen.measureText(row.name).width));
  const wide = Math.min(120, (width - left) / days.length), inner = wide > 6 ? wide - 1 : wide + 0.5;
  rows.forEach(({ name, values }, row) => {
    write(pen, name, left - 6, (row + 0.5) * tall, "right", INK);
    values.forEach((value, day) => {
      const x = left + day * wide, y = row * tall, share = (value - range[0]) / (range[1] - range[0]);
      if (!known(value) && gap(name, day)) return cross(pen, x, y, inner, tall - 1);
      pen.fillStyle = known(value) ? `rgb(${shade(BLUES, share)})` : NOTHING;
      pen.fillRect(x, y, inner, tall - 1);
      if (known(value) && wide > 40) write(pen, shown(value), x + wide / 2, y + tall / 2, "center", share > 0.6 ? "white" : INK);
    });
  });
  canvas.dataset.points = rows.length * days.length;
  withTip(canvas, (x, y) => {
    const row = rows[Math.floor(y / tall)], day = Math.floor((x - left) / wide);
    if (!row || !days[day]) return null;
    const value = row.values[day];
    return `${row.name}, ${days[day]}: ${known(value) ? `${shown(value)} ${unit}` : gap(row.name, day) || "no value"}`;
  });

  const head = surface(byId("coverage-scale"), 52).pen, scale = Math.min(220, width - left - 170);
  colourScale(head, BLUES, range, unit, left, 2, scale);
  cross(head, left + scale + 70, 0, 13, 13);
  write(head, "not used", left + scale + 88, 7, "left");
  for (const [day, text] of dayTicks(days, wide * days.length)) write(head, text, left + (day + 0.5) * wide, 43);
}

/** Write each name on the first side of its mark where it hides no other, and return those written. */
function nameStations(pen, marks, size, [left, top, right, bottom]) {
  const taken = marks.map(([, x, y]) => [x - size, y - size, x + size, y + size]), written = [];
  Object.assign(pen, { font: "600 11px system-ui, sans-serif", textBaseline: "top", lineJoin: "round", lineWidth: 3, strokeStyle: "white", fillStyle: INK });
  for (const [name, x, y] of marks) {
    const width = pen.measureText(name).width, gap = size + 2;
    const box = [[gap, -5], [-gap - width, -5], [-width / 2, -gap - 11], [-width / 2, gap], [gap, gap], [-gap - width, -gap - 11]]
      .map(([dx, dy]) => [x + dx, y + dy, x + dx + width, y + dy + 11])
      .find((b) => b[0] >= left && b[1] >= top && b[2] <= right && b[3] <= bottom && !taken.some((t) => b[0] < t[2] && t[0] < b[2] && b[1] < t[3] && t[1] < b[3]));
    if (!box) continue;
    taken.push(box);
    written.push(name);
    pen.strokeText(name, box[0], box[1]);
    pen.fillText(name, box[0], box[1]);
  }
  return written;
}

/** Frame `frame` of `maps[field]`, on an equirectangular projection true at the middle latitude. */
function map(id, maps, field, frame, palette, { withPierced, withNames, unit = "TECU" }) {
  const canvas = byId(id);
  if (!canvas) return;
  if (!maps[field]) {
    const { pen, width } = surface(canvas, 60);
    withTip(canvas, () => null);
    return write(pen, "No reference has maps of this day", width / 2, 30);
  }
  const { lat, lon } = maps, { zero, step, range } = maps[field];
  maps[field].bytes ??= Uint8Array.from(atob(maps[field].levels), (letter) => letter.charCodeAt(0));
  const level = (row, column) => maps[field].bytes[(frame * lat.length + row) * lon.length + column];
  const tecu = (row, column) => zero + level(row, column) * step;
  const half = (axis) => (axis.length > 1 ? (axis[1] - axis[0]) / 2 : 0.5);
  const [south, north] = [lat[0] - half(lat), lat.at(-1) + half(lat)];
  const [west, east] = [lon[0] - half(lon), lon.at(-1) + half(lon)];
  const squeeze = east - west > 270 ? 1 : Math.max(0.3, Math.cos(((south + north) / 360) * Math.PI));
  const aspect = (north - south) / ((east - west) * squeeze), left = 44, top = 6;
  canvas.parentNode.classList.toggle("wide", aspect < 0.55);
  const wide = Math.min(canvas.clientWidth - left - 14, (aspect < 0.55 ? 480 : 520) / aspect), tall = wide * aspect;
  const { pen } = surface(canvas, Math.round(tall) + 66);
  const across = (degrees) => left + ((degrees - west) / (east - west)) * wide;
  const turned = (degrees) => across(west + ((degrees - west + 720) % 360));
  const up = (degrees) => top + ((north - degrees) / (north - south)) * tall;

  const compass = (degrees, letters) => `${shown(Math.abs(degrees))}°${degrees % 180 ? letters[+(degrees > 0)] : ""}`;
  const graticule = (low, high, count) => high - low > 150
    ? ticks(low / 30, high / 30, Math.min(count, (high - low) / 30)).map((v) => v * 30) : ticks(low, high, count);
  for (const value of graticule(south, north, tall / 45)) write(pen, compass(value, "SN"), left - 5, up(value), "right");
  for (const value of graticule(west, east, wide / 65)) write(pen, compass(value > 180 ? value - 360 : value, "WE"), across(value), top + tall + 11);
  colourScale(pen, palette, range, unit, left, top + tall + 28, Math.max(100, Math.min(wide - 10 - pen.measureText(unit).width, 300)));

  pen.beginPath();
  pen.rect(left, top, wide, tall);
  pen.clip();
  pen.fillStyle = NOTHING;
  pen.fill();
  let filled = 0;
  lat.forEach((y, row) => lon.forEach((x, column) => {
    if (level(row, column) === EMPTY_LEVEL) return;
    pen.fillStyle = `rgb(${shade(palette, (tecu(row, column) - range[0]) / (range[1] - range[0]))})`;
    pen.fillRect(across(x - half(lon)), up(y + half(lat)), wide / lon.length + 0.8, tall / lat.length + 0.8);
    filled++;
  }));
  canvas.dataset.points = filled;
  for (const [colour, lineWidth] of [["#ffffff77", 1.8], ["#1c2530bb", 0.7]]) {
    for (const line of maps.coast) stroke(pen, line.map(([x, y]) => [across(x), up(y)]), colour, lineWidth);
  }
  const outlined = (colour, outline) => {
    Object.assign(pen, { fillStyle: colour, strokeStyle: outline, lineWidth: 0.8 });
    pen.fill();
    pen.stroke();
  };
  for (const [y, x] of withPierced ? maps.pierced[frame] : []) {
    pen.beginPath();
    pen.arc(turned(x), up(y), maps.pierced[frame].length > 150 ? 1.4 : 2.2, 0, 2 * Math.PI);
    outlined("white", "#1c253088");
  }
  const size = maps.stations.length > 40 ? 2.5 : 5;
  for (const [, y, x] of maps.stations) {
    pen.beginPath();
    [[0, -1.2], [1, 0.8], [-1, 0.8]].forEach(([dx, dy]) => pen.lineTo(turned(x) + size * dx, up(y) + size * dy));
    pen.closePath();
    outlined("black", "white");
  }
  if (withNames) canvas.dataset.names = nameStations(pen, maps.stations.map(([name, y, x]) => [name, turned(x), up(y)]), size, [left, top, left + wide, top + tall]);

  withTip(canvas, (x, y) => {
    const row = Math.floor((1 - (y - top) / tall) * lat.length), column = Math.floor(((x - left) / wide) * lon.length);
    if (!known(lat[row]) || !known(lon[column])) return null;
    const near = maps.stations.find((s) => Math.hypot(turned(s[2]) - x, up(s[1]) - y) < 7);
    const value = level(row, column) === EMPTY_LEVEL ? "empty" : `${tecu(row, column).toFixed(1)} TECU`;
    return `${near ? `${near[0]}; ` : ""}${shown(lat[row])}°, ${shown(lon[column])}°: ${value}`;
  });
}
