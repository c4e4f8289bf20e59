"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const unpacked = (text) => new Int16Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const paths = unpacked(data.paths);
const takenAt = unpacked(data.takenAt);
const speciesSeen = unpacked(data.speciesSeen);
const GONE = -32768;
const MOST_LABELS = 16;
const FRAME_MS = 70;
const molecules = data.takenBy.length;
const canvas = byId("scene");
const pen = canvas.getContext("2d");
const slider = byId("frame");
const view = { yaw: 0.45, pitch: 0.3, zoom: 1 };
let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;

function turned([x, y, z]) {
  const across = x * Math.cos(view.yaw) - z * Math.sin(view.yaw);
  const away = x * Math.sin(view.yaw) + z * Math.cos(view.yaw);
  return [across, y * Math.cos(view.pitch) - away * Math.sin(view.pitch)];
}

const fitted = () => (data.isDuct ? 1.4 * canvas.clientWidth : Math.min(canvas.clientWidth, canvas.clientHeight));
const scale = () => 0.33 * view.zoom * Math.min(fitted(), 4 * canvas.clientHeight);

function onScreen(point) {
  const [across, up] = turned(point);
  return [canvas.clientWidth / 2 + across * scale(), canvas.clientHeight / 2 - up * scale()];
}

// Draw as if the surface or, after those, the transmitter of this number stood where it began.
function movedWith(body, frame, drawIt) {
  const [across, up] = turned(data.moves?.[frame][body] ?? [0, 0, 0]);
  pen.save();
  pen.translate(across * scale(), -up * scale());
  drawIt();
  pen.restore();
}

function circle([x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// Where a duct is widened, a sphere is a spheroid about x, whose outline is an ellipse.
function sphere(center, radius) {
  const [across, up] = turned([1, 0, 0]);
  const seen = across ** 2 + up ** 2;
  const along = Math.sqrt(seen + data.stretch ** 2 * (1 - seen));
  pen.beginPath();
  pen.ellipse(...onScreen(center), along * radius, data.stretch * radius, Math.atan2(-up, across), 0, 2 * Math.PI);
}

function drawSurface(surface) {
  const looks = { reflects: "#1f5f8b", absorbs: "#555555", passive: "#555555", releases: "#2e7d32" };
  const colour = looks[surface.kind] ?? "#a06a00";
  if (surface.faces) {
    pen.beginPath();
    for (const [first, ...others] of surface.faces.filter((face) => face.length)) {
      pen.moveTo(...onScreen(first));
      others.forEach((corner) => pen.lineTo(...onScreen(corner)));
      pen.closePath();
    }
  } else {
    sphere(surface.center, Math.abs(surface.radius) * scale());
  }
  const isSolid = surface.radius > 0 && surface.kind !== "passive";
  const isTube = surface.faces?.length > 6;
  pen.setLineDash(surface.kind === "passive" ? [5, 4] : []);
  [pen.fillStyle, pen.strokeStyle] = [colour + (isSolid ? "38" : "0c"), colour + (isTube ? "60" : "")];
  pen.fill();
  pen.stroke();
  pen.setLineDash([]);
}

function drawMolecules(frame) {
  for (let molecule = 0; molecule < molecules; molecule++) {
    const isTaken = data.takenIn[molecule] <= frame;
    const start = 3 * (isTaken ? molecule : frame * molecules + molecule);
    const steps = (isTaken ? takenAt : paths).subarray(start, start + 3);
    if (steps[0] === GONE) continue;
    const source = Math.floor((molecule * data.sources.length) / molecules);
    const kind = data.species.length ? Math.max(speciesSeen[frame * molecules + molecule], 0) : source;
    pen.fillStyle = isTaken && data.species.length ? "#ffffff" : data.colours[kind % data.colours.length];
    pen.strokeStyle = "#1c2128";
    const move = (isTaken && data.moves?.[frame][data.takenBy[molecule]]) || [0, 0, 0];
    circle(onScreen(Array.from(steps, (step, axis) => step * data.step + move[axis])), isTaken ? 2 : 1.4);
    pen.fill();
    if (isTaken) pen.stroke();
  }
}

function label(text, [x, y]) {
  [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = ["#ffffff", "#1c2128", 3];
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
  pen.lineWidth = 1;
}

function line([x, y], [across, up], text) {
  pen.strokeStyle = "#1c2128";
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(x + across, y - up);
  pen.stroke();
  label(text, [x + across + 3, y - up + 4]);
}

function drawLabels(frame) {
  pen.font = "12px system-ui, sans-serif";
  const isFew = Math.max(data.receivers.length, data.sources.length) <= MOST_LABELS;
  data.sources.forEach((source, number) =>
    movedWith(data.surfaces.length + number, frame, () => {
      const [x, y] = onScreen(source);
      pen.fillStyle = "#1c2128";
      circle([x, y], 3.5);
      pen.fill();
      if (isFew) label(`Tx ${number}`, [x + 6, y - 6]);
    }),
  );
  data.receivers.forEach((place, number) => {
    if (isFew) movedWith(number, frame, () => label(`Rx ${number}`, onScreen(place)));
  });
  const corner = [50, canvas.clientHeight - 50];
  const arrow = (at, way, text) => line(at, turned(way).map((part) => 30 * part), text);
  [..."xyz"].forEach((name, axis) => arrow(corner, [0, 1, 2].map((k) => +(k === axis)), name));
  const speed = Math.hypot(...data.flow);
  if (speed) arrow([50, 50], data.flow.map((part) => part / speed), `flow, ${+speed.toPrecision(3)} µm/s`);
  const length = +((80 * data.reach) / scale()).toPrecision(1);
  const remark = data.stretch > 1 ? ` along x. The duct is drawn ${data.stretch} times too wide.` : "";
  line([130, canvas.clientHeight - 20], [(length * scale()) / data.reach, 0], `${length} µm${remark}`);
}

function showCounts(frame) {
  const taken = data.surfaces.map(() => 0);
  data.takenIn.forEach((when, molecule) => when <= frame && taken[data.takenBy[molecule]]++);
  const rows = [["released", molecules], [data.unbinds ? "in the fluid, or bound" : "in the fluid", data.free[frame]]];
  const present = speciesSeen.subarray(frame * molecules, (frame + 1) * molecules);
  data.species.forEach((name, number) => rows.push([`of those, ${name}`, present.filter((one) => one === number).length]));
  data.surfaces.forEach(({ name, kind, inside }, number) => {
    if (kind === "passive") rows.push([`inside ${name} (passive)`, inside[frame]]);
    else if (kind === "unbinds" && inside.length) rows.push([`bound to ${name}`, inside[frame]]);
    else if (kind !== "reflects" && kind !== "unbinds") rows.push([`${name} (${kind})`, taken[number]]);
  });
  const decayed = molecules - data.free[frame] - taken.reduce((sum, count) => sum + count);
  const lost = data.species.length ? "decayed or reacted" : "decayed";
  if (decayed > 0) rows.push([data.times[frame] < data.releasedBy ? `still to come, or ${lost}` : lost, decayed]);
  byId("counts").replaceChildren(
    ...rows.map(([name, count]) => {
      const row = document.createElement("tr");
      row.appendChild(document.createElement("th")).textContent = name;
      row.appendChild(document.createElement("td")).textContent = count;
      return row;
    }),
  );
}

function draw() {
  const frame = +slider.value;
  [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) => size * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  data.surfaces.forEach((surface, number) => movedWith(number, frame, () => drawSurface(surface)));
  data.volumes.forEach((volume, number) =>
    movedWith(data.surfaces.length + data.volumeOf?.[number], frame, () => drawSurface(volume)),
  );
  pen.fillStyle = "#555555";
  if (!data.moves) data.borders.forEach((dot) => pen.fillRect(...onScreen(dot), 1.2, 1.2));
  pen.lineWidth = 0.6;
  drawMolecules(frame);
  drawLabels(frame);
  showCounts(frame);
  byId("time").textContent = `t = ${+data.times[frame].toPrecision(3)} s`;
  byId("play").textContent = playing ? "Pause" : "Play";
}

function on(target, event, act) {
  target.addEventListener(event, (happened) => act(happened) !== false && draw());
}

slider.max = data.times.length - 1;
on(byId("play"), "click", () => void (playing = !playing));
on(slider, "input", () => void (playing = false));
on(byId("view"), "change", ({ target }) => ([view.yaw, view.pitch] = target.value.split(",").map(Number)));
on(window, "resize", () => true);
on(canvas, "pointermove", ({ buttons, movementX, movementY }) => {
  if (!buttons) return false;
  view.yaw -= movementX / 150;
  view.pitch += movementY / 150;
  return true;
});
on(canvas, "wheel", (wheel) => {
  wheel.preventDefault();
  view.zoom = Math.min(Math.max(view.zoom * Math.exp(-wheel.deltaY / 500), 0.2), 50);
});
setInterval(() => {
  if (!playing) return;
  slider.value = (+slider.value + 1) % data.times.length;
  draw();
}, FRAME_MS);
draw();
document.body.dataset.ready = "";
