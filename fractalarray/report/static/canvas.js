// What all plots share: decoding, scales, axes and the life of a canvas.

const COLOUR = Object.fromEntries(
  ["ideal", "simulated", "error", "grid", "muted", "limit"].map((name) => [
    name,
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim(),
  ]),
);
const DATA = JSON.parse(document.getElementById("data")?.textContent ?? "{}");
const IN_MEMORY = { willReadFrequently: true }; // many small marks are drawn faster off the GPU

function unpack(text, Kind) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = characters.charCodeAt(n);
  return new Kind(bytes.buffer);
}

const unpackLevels = (text) => new Float32Array(unpack(text, Int16Array)).map((n) => n / 100);
const unpackDepths = (text) => new Float32Array(unpack(text, Uint8Array)).map((n) => -n * DATA.depth_step_db);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const decibels = (level) => (level <= DATA.round_off_db ? "none" : `${fixed(level, 2)}\u00a0dB`);

// A linear map from values to pixels.
function scale(low, high, start, end) {
  const at = (value) => start + ((value - low) / (high - low)) * (end - start);
  const valueAt = (pixel) => low + ((pixel - start) / (end - start)) * (high - low);
  return { low, high, start, end, at, valueAt };
}

// Round values at least `room` pixels apart. `steps` gives the choices, if not 1, 2, 5, 10...
function ticks(axis, room, steps) {
  const least = Math.abs(((axis.high - axis.low) * room) / (axis.end - axis.start));
  const decade = 10 ** Math.floor(Math.log10(least));
  const choices = [...(steps ?? []), ...[1, 2, 5, 10].map((n) => n * decade)];
  const step = choices.find((choice) => choice >= least);
  const digits = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  const found = [];
  for (let n = Math.ceil(axis.low / step - 1e-9); n * step <= axis.high + 1e-9 * step; n++) {
    found.push([n * step, fixed(n * step, digits)]);
  }
  return found;
}

// Lengths are held in wavelengths, and shown in the case's own unit.
const lengthTitle = (axis) => `${"xyz"[axis]} (${DATA.length_unit.name})`;

function lengthTicks(axis, room) {
  const size = DATA.length_unit.size_wl;
  const inUnits = scale(axis.low / size, axis.high / size, axis.start, axis.end);
  return ticks(inUnits, room).map(([value, text]) => [value * size, text]);
}

function positionWords(position) {
  const { name, size_wl: size } = DATA.length_unit;
  const digits = clamp(3 + Math.round(Math.log10(size)), 0, 9);
  return `(${position.map((value) => fixed(value / size, digits)).join(", ")}) ${name}`;
}

const angleTicks = (axis, room) =>
  ticks(axis, room, axis.high - axis.low > 80 ? [10, 15, 30, 45, 90, 180] : undefined);

function line(pen, x0, y0, x1, y1, colour) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.strokeStyle = colour;
  pen.stroke();
}

function mark(pen, x, y, radius, colour, filled) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = pen.strokeStyle = colour;
  if (filled) pen.fill();
  else pen.stroke();
}

function label(pen, text, x, y, align = "center", turn = 0) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(turn);
  pen.textAlign = align;
  pen.fillStyle = COLOUR.muted;
  pen.fillText(text, 0, 0);
  pen.restore();
}

// A frame with its grid. The ticks along x are numbered only if that axis has a title.
function axes(pen, x, y, { xTicks, yTicks, xTitle, yTitle }) {
  const [top, bottom] = [Math.min(y.start, y.end), Math.max(y.start, y.end)];
  for (const [value, text] of xTicks) {
    line(pen, x.at(value), top, x.at(value), bottom, COLOUR.grid);
    if (xTitle) label(pen, text, x.at(value), bottom + 13);
  }
  for (const [value, text] of yTicks) {
    line(pen, x.start, y.at(value), x.end, y.at(value), COLOUR.grid);
    label(pen, text, x.start - 5, y.at(value), "right");
  }
  pen.strokeStyle = COLOUR.muted;
  pen.strokeRect(x.start, top, x.end - x.start, bottom - top);
  if (xTitle) {
    const room = pen.canvas.width / pen.getTransform().a - pen.measureText(xTitle).width / 2;
    label(pen, xTitle, Math.min((x.start + x.end) / 2, room), bottom + 29);
  }
  label(pen, yTitle, x.start - 43, (top + bottom) / 2, "center", -Math.PI / 2);
}

// Keep a canvas drawn at its width and the screen's density. Returns a function that redraws it.
// On paper it is drawn more finely, and keeps its shape.
function attach(canvas, heightFor, draw) {
  let [width, printing] = [0, false];
  const redraw = () => {
    if (!printing) width = canvas.clientWidth;
    if (width < 150) return;
    const [height, density] = [Math.round(heightFor(width)), printing ? 2 : window.devicePixelRatio];
    canvas.style.aspectRatio = `${width} / ${height}`;
    canvas.width = Math.round(width * density);
    canvas.height = Math.round(height * density);
    const pen = canvas.getContext("2d", IN_MEMORY);
    pen.scale(density, density);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.lineJoin = "bevel";
    draw(pen, width, height);
  };
  const refit = () => !printing && canvas.clientWidth !== width && redraw();
  window.addEventListener("resize", refit);
  canvas.closest("details")?.addEventListener("toggle", refit);
  for (const kind of ["beforeprint", "afterprint"]) {
    window.addEventListener(kind, () => {
      printing = kind === "beforeprint";
      redraw();
    });
  }
  redraw();
  return redraw;
}
