// Draws only what is in view, thinned to the screen's resolution, so any length stays responsive.
"use strict";

const MOST_COLUMNS = 600;
const SLOTS_AROUND = 20;
const COLORS = { one: "#0072b2", wrong: "#d62728", ili: "#e69f00", isi: "#c9ced6", line: "#444c56" };

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const sources = run.pairs.map((_, source) => source);
const links = Object.keys(run.senders).map(Number);
const { species, slots: symbolSlots, is_bcsk: isBcsk, isUncodedBcsk } = run.scheme;
const sum = (values) => values.reduce((a, b) => a + b, 0);
const differ = (decided, sent) => Math.abs(decided - sent) > 0;
// Plotly reads markup in labels, and an agent's name is a user's text.
const asLabel = (name) => name.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const owned = (names, number) => (number in names ? ` (${asLabel(names[number])})` : "");
const lastSlot = run.firstSlot + run.slots - 1;
const absent = new Float32Array(run.slots).fill(NaN);
const unpacked = new Map();

function series(kind, field, link) {
  const key = `${kind}/${field}/${link}`;
  if (!(key in run.series)) return absent;
  if (!unpacked.has(key)) {
    const text = atob(run.series[key].base64);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    const values = run.series[key].bits
      ? new Float32Array(bytes).map((bit) => (bit > 1 ? NaN : bit))
      : new Float32Array(bytes.buffer);
    unpacked.set(key, values);
  }
  return unpacked.get(key);
}

function findErrors() {
  const found = [];
  for (const link of links) {
    const bits = series("decision", "bit", link);
    const sent = series("decision", "sent", link);
    for (let k = 0; k < run.slots; k++) {
      if (differ(bits[k], sent[k])) found.push({ slot: run.firstSlot + k, link });
    }
  }
  return found.sort(inOrder);
}

function inOrder(a, b) {
  return a.slot - b.slot || a.link - b.link;
}

// A decision is logged in the last slot of its symbol.
const lastOfSymbol = (slot) => slot - (slot % symbolSlots) + symbolSlots - 1;
const throughSymbol = (values) => values.map((_, k) => values[lastOfSymbol(run.firstSlot + k) - run.firstSlot]);

// One lane, or one for each species.
function lanesOf(name, kind, field, antenna) {
  if (!species.length) return [{ name, values: series(kind, field, antenna) }];
  return species.map((one, s) => ({ name: `${name} ${asLabel(one)}`, values: series(kind, `${field}:${s}`, antenna) }));
}

const errors = findErrors();
const lanes = [
  ...sources.flatMap((source) => {
    const field = isUncodedBcsk && !(source in run.owners) ? "bit" : "amount";
    return lanesOf(`nozzle ${source}${owned(run.owners, source)}`, "release", field, source);
  }),
  ...Array.from({ length: run.receivers }).flatMap((_, receiver) =>
    lanesOf(`receiver ${receiver}${owned(run.listeners, receiver)}`, "reading", "value", receiver),
  ),
  ...links.map((link) => ({ name: `detector ${link}`, values: throughSymbol(series("decision", "bit", link)) })),
].map((lane) => ({ ...lane, peak: lane.values.reduce((a, b) => (b > a ? b : a), 0) || 1 }));

// The slots in view, cut into at most MOST_COLUMNS columns of equal width.
function columnsOf([from, to]) {
  const begin = Math.max(0, Math.floor(from) - run.firstSlot);
  const end = Math.min(run.slots, Math.ceil(to) - run.firstSlot + 1);
  const width = Math.max(1, Math.ceil((end - begin) / MOST_COLUMNS));
  const starts = [];
  for (let k = begin; k < end; k += width) starts.push(k);
  return { starts, width, end };
}

// Each column's lowest and highest point, so that no outlier is thinned away.
function extremes(values, { starts, width, end }) {
  const kept = [];
  for (const start of starts) {
    let low = start;
    let high = start;
    for (let k = start; k < Math.min(start + width, end); k++) {
      if (values[k] < values[low] || Number.isNaN(values[low])) low = k;
      if (values[k] > values[high] || Number.isNaN(values[high])) high = k;
    }
    kept.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return { x: kept.map((k) => run.firstSlot + k), y: kept.map((k) => values[k]) };
}

function columnMeans(values, { starts, width, end }) {
  return starts.map((start) => {
    const part = values.subarray(start, Math.min(start + width, end));
    return part.reduce((a, b) => a + b, 0) / part.length;
  });
}

const watchedBy = (link) => run.watched[link] ?? [run.pairs[link]];

// Summed over the link's receivers, and over the slots at these places.
const heard = (field, link, places) =>
  sum(watchedBy(link).flatMap((receiver) => places.map((k) => series("reading", field, receiver)[k])));

function partsOf(link, places) {
  const from = (field) => sources.map((j) => heard(`${field}_${j}`, link, places));
  const current = from("current");
  const isi = from("past");
  const desired = sum((run.senders[link] ?? [link]).map((nozzle) => current[nozzle]));
  return { current, desired, ili: sum(current) - desired, isi, allIsi: sum(isi) };
}

function timelineTraces(columns) {
  const means = lanes.map((lane) => columnMeans(lane.values, columns));
  const marked = new Map();
  for (const { slot, link } of errors) {
    const k = slot - run.firstSlot;
    if (k >= columns.starts[0] && k < columns.end) {
      marked.set(Math.floor(k / columns.width) * sources.length + link, { slot, link });
    }
  }
  const shown = [...marked.values()];
  const heatmap = {
    type: "heatmap",
    x0: run.firstSlot + columns.starts[0] + (columns.width - 1) / 2,
    dx: columns.width,
    y: lanes.map((lane) => lane.name),
    z: means.map((row, index) => row.map((mean) => mean / lanes[index].peak)),
    customdata: means,
    hovertemplate: `%{y}, slot %{x:,.0f}: ${columns.width > 1 ? "mean " : ""}%{customdata:.4~g}<extra></extra>`,
    colorscale: [[0, "#f6f8fa"], [1, COLORS.one]],
    zmin: 0,
    zmax: 1,
    showscale: false,
    ygap: 2,
  };
  const marks = errorTrace(shown, ({ link }) => `detector ${link}`, "y", columns);
  return [[heatmap, { ...marks, showlegend: false }], shown];
}

function errorTrace(shown, height, yaxis, columns) {
  return {
    name: "wrong",
    x: shown.map((error) => error.slot),
    y: shown.map(height),
    customdata: shown.map((error) => error.link),
    yaxis,
    mode: "markers",
    marker: { symbol: "x", color: COLORS.wrong, size: columns.width > 1 ? 5 : 11 },
    hovertemplate: "wrong: slot %{x:,}, link %{customdata}<extra></extra>",
  };
}

function linkTraces(link, columns, shownErrors) {
  const close = columns.starts.length * columns.width <= MOST_COLUMNS / 2;
  const curve = (name, values, yaxis, style) => ({
    name,
    ...extremes(values, columns),
    yaxis,
    mode: close ? "markers" : "lines",
    hovertemplate: `slot %{x:,}: ${name} %{y:.5~g}<extra></extra>`,
    ...style,
  });
  const plain = (color) => ({ marker: { color, size: 6 }, line: { color, width: 1 } });
  const earlier = run.lags[link] && !run.showsOwnMolecules ? "late signal and ISI" : "ISI";
  const bars = [[earlier, "allIsi", COLORS.isi], ["ILI", "ili", COLORS.ili], ["desired", "desired", COLORS.one]];
  const parts = close ? columns.starts.map((k) => partsOf(link, [k])) : [];
  const statistic = isBcsk ? series("decision", "statistic", link) : absent;
  const [receiver, ...more] = watchedBy(link);
  const readings = more.length ? absent.map((_, k) => heard("value", link, [k])) : series("reading", "value", receiver);
  const heights = statistic === absent ? series("decision", "bit", link) : statistic;
  const own = shownErrors.filter((error) => error.link === link);
  return [
    ...(parts.some((part) => !Number.isNaN(part.desired)) ? bars : []).map(([name, key, color]) => ({
      type: "bar",
      name,
      x: columns.starts.map((k) => run.firstSlot + k),
      y: parts.map((part) => part[key]),
      yaxis: "y2",
      marker: { color },
      hovertemplate: `slot %{x:,}: ${name} %{y}<extra></extra>`,
    })),
    curve("reading", readings, "y2", plain(COLORS.line)),
    curve(statistic !== absent ? "statistic" : isBcsk ? "bit" : "symbol", heights, "y3", plain(close ? COLORS.one : "#8dbfdb")),
    curve("threshold", isBcsk ? series("decision", "threshold", link) : absent, "y3", {
      mode: "lines",
      line: { color: "black", width: 1.5, shape: "hvh" },
    }),
    errorTrace(own, ({ slot }) => heights[slot - run.firstSlot], "y3", columns),
  ];
}

function draw(view) {
  const columns = columnsOf(view.range);
  const [timeline, shownErrors] = timelineTraces(columns);
  const timelineHeight = Math.min(420, 22 * lanes.length);
  const height = 620 + timelineHeight;
  const split = 1 - timelineHeight / (height - 100);
  const highlight = {
    type: "rect",
    x0: view.slot - 0.5,
    x1: view.slot + 0.5,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: COLORS.ili, width: 1.5 },
  };
  const layout = {
    height,
    margin: { l: Math.max(90, 7 * Math.max(...lanes.map((lane) => lane.name.length))), r: 10, t: 50, b: 50 },
    barmode: "stack",
    hovermode: "closest",
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    shapes: view.slot === null ? [] : [highlight],
    xaxis: {
      anchor: "y3",
      range: [...view.range],
      minallowed: run.firstSlot - 0.5,
      maxallowed: lastSlot + 0.5,
      tickformat: ",",
      zeroline: false,
      title: { text: `slot (${Number(run.symbolTime)} s each)` },
    },
    yaxis: { domain: [split, 1], type: "category", range: [lanes.length - 0.5, -0.5], fixedrange: true },
    yaxis2: {
      domain: [split / 2 + 0.01, split - 0.04],
      fixedrange: true,
      title: { text: `receiver ${watchedBy(view.link).length > 1 ? "total" : Number(run.pairs[view.link])} (${run.unit})` },
    },
    yaxis3: { domain: [0, split / 2 - 0.03], fixedrange: true, title: { text: `link ${view.link}` } },
  };
  const traces = [...timeline, ...linkTraces(view.link, columns, shownErrors)];
  const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]];
  const options = { responsive: true, displaylogo: false, doubleClick: false, modeBarButtons: buttons };
  return Plotly.react("plot", traces, layout, options);
}

// Each of the readings that make a symbol, if it has several.
function cellsOf(link, places) {
  const fields = species.length ? species.map((name, s) => [`, ${name}`, `value:${s}`]) : [["", "value"]];
  const cells = places.flatMap((k) =>
    watchedBy(link).flatMap((receiver) =>
      fields.map(([name, field]) => [
        `slot ${run.firstSlot + k}, receiver ${receiver}${name}`,
        series("reading", field, receiver)[k],
      ]),
    ),
  );
  return cells.length > 1 ? cells : [];
}

function explain({ slot, link }) {
  const k = lastOfSymbol(slot) - run.firstSlot;
  const lag = run.lags[link];
  const places = Array.from({ length: symbolSlots }, (_, n) => k + lag - symbolSlots + 1 + n);
  const decision = (field) => series("decision", field, link)[k];
  const reading = (field) => heard(field, link, places);
  const parts = partsOf(link, places);
  const nameOf = (source) => run.owners[source] ?? `link ${source}`;
  const molecules = lag && !run.showsOwnMolecules
    ? [
        ...parts.isi.map((count, source) => [`  from ${nameOf(source)}, with its ISI`, count]),
        ["  released in that later slot", parts.desired + parts.ili],
      ]
    : [
        ["  desired signal", parts.desired],
        ["  ILI", parts.ili],
        ...parts.isi.map((count, source) => [`  ISI from ${nameOf(source)}`, count]),
      ];
  const rows = [
    ["sent", decision("sent")],
    ["decided", decision("bit")],
    [lag ? `reading, ${lag} slot(s) later` : "reading", reading("value")],
    ...molecules,
    ["  from the fill", reading("fill")],
    ["  noise", reading("noise")],
    ...Object.entries(run.owners).map(([j, name]) => [`molecules from ${name}`, parts.current[j] + parts.isi[j]]),
    ...cellsOf(link, places),
    ["statistic", decision("statistic")],
    ["threshold", decision("threshold")],
  ];
  const wrong = differ(decision("bit"), decision("sent"));
  const unscored = decision("payload") === 0 ? " (not payload)" : "";
  byId("verdict").textContent = `Slot ${slot}, link ${link}${wrong ? ": wrong" : ""}${unscored}`;
  byId("verdict").className = wrong ? "wrong" : "";
  byId("explanation").replaceChildren();
  for (const [name, value] of rows.filter(([, value]) => value !== undefined && !Number.isNaN(value))) {
    const row = byId("explanation").insertRow();
    row.appendChild(document.createElement("th")).textContent = name;
    row.insertCell().textContent = Number(value.toPrecision(6));
  }
}

function start() {
  const whole = [run.firstSlot - 0.5, lastSlot + 0.5];
  let view = { range: whole, link: links[0] ?? 0, slot: null };

  function show(changes) {
    view = { ...view, ...changes };
    const place = errors.findIndex((error) => view.slot !== null && inOrder(error, view) === 0);
    const count = errors.length.toLocaleString("en");
    byId("status").textContent = place < 0 ? `Errors: ${count}` : `Error ${place + 1} of ${count}`;
    byId("link").value = view.link;
    byId("slot").value = view.slot ?? "";
    if (view.slot !== null) explain(view);
    return draw(view);
  }

  function goTo({ slot, link }) {
    const from = Math.max(whole[0], slot - SLOTS_AROUND - 0.5);
    show({ slot, link, range: [from, Math.min(whole[1], slot + SLOTS_AROUND + 0.5)] });
  }

  function jump(direction) {
    const ahead = (error) => view.slot === null || inOrder(error, view) * direction > 0;
    const ordered = direction > 0 ? errors : [...errors].reverse();
    if (errors.length) goTo(ordered.find(ahead) ?? ordered[0]);
  }

  const inRun = (slot) => Math.min(lastSlot, Math.max(run.firstSlot, Math.round(slot)));
  byId("link").append(...(links.length ? links : sources).map((link) => new Option(link, link)));
  byId("link").onchange = (event) => show({ link: Number(event.target.value) });
  byId("slot").onchange = (event) => goTo({ slot: inRun(event.target.value), link: view.link });
  byId("next").onclick = () => jump(1);
  byId("previous").onclick = () => jump(-1);
  byId("next").disabled = byId("previous").disabled = !errors.length;
  byId("whole").onclick = () => show({ range: whole });
  document.onkeydown = (event) => {
    const direction = { n: 1, p: -1 }[event.key];
    if (direction && !event.ctrlKey && !event.metaKey) jump(direction);
  };
  show({}).then((plot) => {
    plot.on("plotly_relayout", () => show({ range: [...plot.layout.xaxis.range] }));
    plot.on("plotly_doubleclick", () => show({ range: whole }));
    plot.on("plotly_click", ({ points: [point] }) => {
      const lane = /^(?:nozzle|detector) (\d+)$/.exec(point.y);
      show({ slot: inRun(point.x), link: lane && links.includes(Number(lane[1])) ? Number(lane[1]) : view.link });
    });
    document.body.dataset.ready = "yes";
  });
}

start();
