// The page's sections. Each draws itself from the data and from the state of its controls.

/** Fill a menu, keep its choice if that is still on offer, and return the choice. */
function choose(id, options, initial = options[0]) {
  const menu = byId(id);
  if (!menu) return undefined;
  const chosen = options.includes(menu.value) ? menu.value : initial;
  if (String(options) !== String([...menu.options].map((option) => option.value))) {
    menu.replaceChildren(...options.map((text) => new Option(text, text)));
  }
  menu.value = chosen ?? "";
  menu.disabled = options.length < 2;
  return chosen;
}

const unique = (list) => [...new Set(list)];

function chooseDay(id, dayDetails) {
  const day = choose(id, dayDetails.map((item) => item.day), dayDetails.at(-1).day);
  return dayDetails.find((item) => item.day === day);
}

function picker(id) {
  return (name) => {
    byId(id).value = name;
    byId(id).dispatchEvent(new Event("input", { bubbles: true }));
  };
}

/** A faint line for every owner, and a strong one for the one that is picked out. */
function lines(owners, values, picked, x) {
  const series = owners.map((name, n) => ({ name, x, y: values[n], colour: FAINT, line: true }));
  const own = series[owners.indexOf(picked)];
  return own ? [...series, { ...own, colour: RED, label: picked, dots: own.y.length < 62 }] : series;
}

const STATION_FIGURES = {
  "Coverage of the day": ["coverage", "%", 100],
  "Cycle slips": ["slips", "slips", 1],
  "Code multipath": ["multipath_m", "m", 1],
  "Levelling σ": ["levelling_sigma_m", "m", 1],
  "Post-fit residuals": ["residual_sigma_m", "m", 1],
};

function stations(data) {
  if (!byId("coverage")) return;
  const [figure, unit, scale] = STATION_FIGURES[choose("station-figure", Object.keys(STATION_FIGURES))];
  const rows = data.stations.map((name, n) => ({ name, values: data.quality[figure][n].map((v) => known(v) ? v * scale : null) }));
  if (choose("station-order", ["by name", "worst first"]) === "worst first") {
    for (const row of rows) row.badness = figure === "coverage" ? -row.values.reduce((a, b) => a + b, 0) : median(row.values) ?? 1e9;
    rows.sort((a, b) => b.badness - a.badness);
  }
  const values = rows.flatMap((row) => row.values.filter(known)).sort((a, b) => a - b), reasons = new Map();
  for (const [name, reason, first, count] of data.gaps) {
    for (let day = first; day < first + count; day++) reasons.set(`${name} ${day}`, reason);
  }
  stationGrid({
    rows, unit, days: data.days,
    range: [0, figure === "coverage" ? 100 : values[Math.floor(values.length * 0.99)] || 1],
    gap: (name, day) => reasons.get(`${name} ${day}`) || reasons.get(`all ${day}`),
  });
}

function biases(data) {
  if (!byId("bias-pair")) return;
  const pair = choose("bias-pair", unique(data.biases.map((group) => group.pair)));
  const groups = data.biases.filter((group) => group.pair === pair);
  const of = choose("bias-of", groups.map((group) => group.of));
  const { owners, value, sigma, scatter } = groups.find((group) => group.of === of);
  const picked = choose("bias-owner", owners), own = owners.indexOf(picked), pick = picker("bias-owner");
  const days = { days: data.days }, y = { title: "DSB (ns)" };
  const only = (names, values) => ({ y: values.map((v, n) => (names[n] === picked ? v : null)), colour: RED, dots: true, label: picked });

  chart("bias-all", { x: days, y, pick, series: lines(owners, value, picked) });
  chart("bias-one", { x: days, y, series: [{ y: value[own], sigma: sigma[own], colour: RED, line: data.days.length < 62, dots: true, label: picked }] });
  chart("bias-day", { x: { names: owners }, y, pick, series: [{ y: value.map(median), sigma: sigma.map(median), colour: BLUE, dots: true }, only(owners, value.map(median))] });
  chart("bias-scatter", {
    x: { names: owners }, y: { title: "Standard deviation (ns)", floor: 0 }, pick,
    series: [
      ...(scatter.some(known) ? [{ y: scatter, colour: BLUE, bars: true, label: "from day to day" }] : []),
      { y: sigma.map(median), colour: ORANGE, dots: true, label: "formal σ" },
    ],
  });

  const compared = data.differences.filter((group) => group.pair === pair && group.of === of);
  const product = choose("bias-product", compared.map((group) => group.product));
  const theirs = compared.find((group) => group.product === product) || { owners: [], value: [] };
  const common = { y: { title: "Difference (ns)" }, pick, empty: `No published product has these ${of}' biases` };
  const middle = theirs.value.map(median), several = data.days.length > 1;
  chart("difference-days", { ...common, x: days, series: lines(theirs.owners, theirs.value, picked) });
  chart("difference-owners", {
    ...common, x: { names: theirs.owners },
    series: [
      ...data.days.slice(-31).map((name, n, last) => ({ name, y: theirs.value.map((v) => v.at(n - last.length)), colour: FAINT, dots: true })),
      { y: middle, colour: BLUE, dots: true, label: several && "median of the days" },
      only(theirs.owners, middle),
    ],
  });
}

function fit(data) {
  const dayDetails = data.dayDetails.filter((item) => item.residuals);
  if (!dayDetails.length) return;
  const { residuals, variogram } = chooseDay("fit-day", dayDetails);
  const reach = Math.min(2, 3.5 * Math.max(...residuals.curves.map((curve) => curve.rms), 0.03));
  chart("residuals", {
    x: { title: "Residual (m of delay on L1)", range: [-reach, reach] }, y: { title: "Density (1/m)", floor: 0 },
    series: residuals.curves.map(({ name, density, rms }, n) => ({
      x: residuals.x, y: density, label: `${name}: RMS ${shown(rms)} m`,
      ...(n ? { line: true, colour: [ORANGE, INK, GREEN, PINK][(n - 1) % 4] } : { bars: true, colour: BLUE }),
    })),
  });
  chart("variogram", {
    x: { title: "Distance (km)", floor: 0 }, y: { title: "Semivariance (m²)", floor: 0 }, empty: "Too few data for a variogram",
    series: variogram ? [
      { x: variogram.distance_km, y: variogram.empirical_m2, colour: BLUE, dots: true, label: "empirical" },
      { x: variogram.distance_km, y: variogram.fitted_m2, colour: ORANGE, line: true, label: "fitted" },
    ] : [],
  });
}

function maps(data) {
  const slider = byId("map-time");
  if (!slider) return;
  const { maps: day, sampled } = chooseDay("map-day", data.dayDetails.filter((item) => item.maps));
  const isFirst = !slider.max;
  slider.max = day.seconds.length - 1;
  if (isFirst) slider.value = day.seconds.length >> 1;
  const frame = Number(slider.value), minutes = Math.round(day.seconds[frame] / 60);
  byId("map-clock").value = [Math.floor(minutes / 60), minutes % 60].map((n) => String(n).padStart(2, "0")).join(":");
  byId("map-sampled").textContent = sampled < day.stations.length ? ` of ${sampled} of them` : "";
  const options = { withPierced: byId("map-pierced").checked, withNames: byId("map-names").checked };
  map("map-vtec", day, "vtec", frame, VIRIDIS, options);
  map("map-difference", day, "difference", frame, BLUE_RED, { ...options, withPierced: false, unit: `TECU, less ${day.reference}` });
  map("map-rms", day, "rms", frame, MAGMA, options);
}

function tec(data) {
  if (!byId("tec-day")) return;
  const { day, tec: curves, sampled } = chooseDay("tec-day", data.dayDetails.filter((item) => Object.keys(item.tec).length));
  const checks = data.tecChecks.filter((check) => check[0] === day), names = checks.map((check) => check[1]);
  const worst = checks.reduce((a, b) => (b[2] > a[2] ? b : a))[1];
  const picked = choose("tec-station", names, worst), { rays, lowest, highest, maps } = curves[picked];
  const used = data.quality.coverage.filter((own) => known(own[data.days.indexOf(day)])).length;
  byId("tec-sampled").textContent = sampled < used ? ` They cover ${sampled} of the day's ${used} stations.` : "";
  const x = rays.map((_, n) => (24 * (n + 0.5)) / rays.length);
  chart("tec-series", {
    x: { title: `GPS time on ${day} (h)`, range: [0, 24], step: 3 }, y: { title: "Vertical TEC (TECU)", floor: 0 }, empty: `${picked} has no calibrated TEC`,
    series: [
      { x, y: lowest, colour: FAINT, line: true, label: "lowest and highest ray" },
      { x, y: highest, colour: FAINT, line: true, name: "highest ray" },
      { x, y: rays, colour: BLUE, line: true, label: `${picked}: median of the rays` },
      ...Object.entries(maps).map(([label, y], n) => ({ x, y, label, line: true, colour: [INK, ORANGE, GREEN, PINK][n % 4] })),
    ],
  });
  [["tec-negative", "Negative (%)", "No calibrated TEC"], ["tec-jumps", "RMS (TECU)", "The store has no TEC of the minutes before this day"]].forEach(([id, title, empty], n) => {
    const values = checks.map((check) => check[2 + n]), limit = data.tecLimits[n];
    const bars = (keep, colour, label) => ({ y: values.map((v) => (known(v) && keep(v) ? v : null)), colour, label, bars: true });
    chart(id, {
      x: { names }, y: { title, range: [0, 1.1 * Math.max(limit, ...values)] }, empty, pick: picker("tec-station"),
      series: [bars((v) => v <= limit, BLUE, "within the limit"), bars((v) => v > limit, RED, `above ${limit}: a finding`)],
    });
  });
}

function ephemeris(data) {
  const column = (n) => data.ephemerides.map((row) => row[n]);
  chart("ephemeris-errors", {
    x: { names: column(0) }, y: { title: "Range error (m)", floor: 0 },
    series: [{ y: column(1), colour: BLUE, bars: true, label: "RMS" }, ...(data.days.length > 1 ? [{ y: column(2), colour: ORANGE, dots: true, label: "worst day" }] : [])],
  });
}

function player(data) {
  const button = byId("map-play"), slider = byId("map-time");
  let timer = null;
  button?.addEventListener("click", () => {
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.value = (Number(slider.value) + 1) % (Number(slider.max) + 1);
      maps(data);
    }, 250);
    button.textContent = timer ? "Pause" : "Play";
  });
}

function phase(data) {
  if (!data.phase) return;
  const { series, within, histograms } = data.phase, letters = Object.keys(data.systems).filter((letter) => series[letter]);
  const name = choose("phase-system", letters.map((letter) => data.systems[letter]));
  const { owners, wide, narrow } = series[letters.find((letter) => data.systems[letter] === name)];
  const picked = choose("phase-owner", owners), pick = picker("phase-owner");
  const day = choose("phase-day", Object.keys(within), Object.keys(within).at(-1)), { hours, change } = within[day];
  const days = { days: data.days }, onDay = (values) => values.map((v) => v[data.days.indexOf(day)]);
  const fraction = (v) => (known(v) ? v - Math.round(v) : null);

  chart("wide-days", { x: days, y: { title: "Bias (cycles)" }, pick, series: lines(owners, wide, picked) });
  chart("fix-rates", {
    x: days, y: { title: "Fixed (%)", range: [Math.min(80, ...[...data.fixed.wide, ...data.fixed.narrow].filter(known)) - 2, 101] },
    series: [
      { y: data.fixed.wide, colour: BLUE, line: true, dots: true, label: "wide lane" },
      { y: data.fixed.narrow, colour: ORANGE, line: true, dots: true, square: true, label: "narrow lane" },
    ],
  });
  chart("lanes-day", {
    x: { names: owners }, y: { title: "Bias (cycles)", range: [-0.55, 0.55] }, pick,
    series: [
      { y: onDay(wide).map(fraction), colour: BLUE, dots: true, label: "wide lane" },
      { y: onDay(narrow).map(fraction), colour: ORANGE, dots: true, square: true, label: "narrow lane" },
    ],
  });
  chart("wide-hours", {
    x: { title: "GPS time (h)", range: [0, 24], step: 3 }, y: { title: "Change (cycles)" }, pick,
    series: lines(owners, owners.map((sv) => change[sv] || []), picked, hours),
  });
  for (const [lane, colour] of [["wide", BLUE], ["narrow", ORANGE]]) {
    chart(`${lane}-histogram`, {
      x: { title: "Float ambiguity less the nearest integer (cycles)", range: [-0.5, 0.5] }, y: { title: "Arcs", floor: 0 },
      empty: `Absent: no ${lane} lanes were estimated`,
      series: histograms[lane].some(Boolean) ? [{ x: histograms.x, y: histograms[lane], colour, bars: true }] : [],
    });
  }
}

async function start() {
  const bytes = Uint8Array.from(atob(byId("data").textContent), (letter) => letter.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const sections = { stations, biases, fit, maps, tec, phase, ephemeris };
  for (const [id, draw] of Object.entries(sections)) byId(id).addEventListener("input", () => draw(data));
  player(data);
  let width = 0;
  new ResizeObserver(() => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    requestAnimationFrame(() => {
      Object.values(sections).forEach((draw) => draw(data));
      document.body.dataset.drawn = width;
    });
  }).observe(document.body);
}

start();
