// Levels as colours: the whole sphere and the S-parameters.

// Lightness rises all the way, so the scale also reads in grey and with colour blindness.
const SHADES = [[12, 16, 48], [44, 62, 140], [150, 70, 140], [236, 120, 50], [255, 244, 170]];

const SPHERE_FLOOR_DB = -40;

function shade(share, shades = SHADES) {
  const place = clamp(share, 0, 1) * (shades.length - 1);
  const below = Math.min(Math.floor(place), shades.length - 2);
  return shades[below].map((part, n) => part + (place - below) * (shades[below + 1][n] - part));
}

function colourBar(pen, left, bar, colours) {
  const gradient = pen.createLinearGradient(0, bar.start, 0, bar.end);
  colours.forEach((colour, n) => gradient.addColorStop(n / (colours.length - 1), colour));
  pen.fillStyle = gradient;
  pen.fillRect(left, bar.end, 12, bar.start - bar.end);
}

// Fill the frame of `x` and `y` with `levelAt(x value, y value)`, and add a colour bar. Where cells
// (`cells` along x and y) are finer than pixels, a pixel shows the highest of its cells.
function paint(pen, x, y, levelAt, floor, cells) {
  const density = pen.getTransform().a;
  const [left, right, top, bottom] = [x.start, x.end, y.start, y.end].map((p) => Math.round(p * density));
  const image = pen.createImageData(right - left, bottom - top);
  const inside = (axis, pixels, count) =>
    Array.from({ length: pixels }, (_, pixel) =>
      Array.from({ length: count }, (_, n) => {
        return axis.low + ((pixel + (n + 0.5) / count) / pixels) * (axis.high - axis.low);
      }),
    );
  const columns = inside(x, image.width, Math.ceil(cells[0] / image.width));
  const palette = Array.from({ length: 256 }, (_, n) => [...shade(n / 255), 255]);
  let offset = 0;
  for (const row of inside(y, image.height, Math.ceil(cells[1] / image.height))) {
    for (const column of columns) {
      let level = floor;
      for (const b of row) for (const a of column) level = Math.max(level, levelAt(a, b));
      image.data.set(palette[Math.min(255, Math.round(255 * (1 - level / floor)))], offset);
      offset += 4;
    }
  }
  pen.putImageData(image, left, top);

  const bar = scale(floor, 0, y.end, y.start);
  colourBar(pen, x.end + 10, bar, SHADES.map((parts) => `rgb(${parts})`));
  for (const [value, text] of ticks(bar, 28)) {
    label(pen, value ? text : "0 dB", x.end + 26, bar.at(value), "left");
  }
}

const within = (axis, pixel) => pixel >= axis.start && pixel < axis.end;

// Returns a function that shows a map's levels, and the theta and phi of its beam and of a lobe.
function plotSphere(figure, { rows, columns }) {
  const canvas = figure.querySelector("canvas");
  const rowOf = (theta) => Math.floor((theta / 180) * rows);
  const columnOf = (phi) => Math.round((phi / 360) * columns) % columns;
  const levelAt = (phi, theta) => levels[rowOf(theta) * columns + columnOf(phi)];
  let x, y, levels, beam, lobe;

  const redraw = attach(canvas, (width) => Math.max(180, (width - 112) / 2) + 46, (pen, width, height) => {
    if (!levels) return;
    [x, y] = [scale(0, 360, 52, width - 60), scale(0, 180, 8, height - 38)];
    const titles = { xTitle: "φ (degrees)", yTitle: "θ (degrees)" };
    axes(pen, x, y, { xTicks: angleTicks(x, 45), yTicks: angleTicks(y, 40), ...titles });
    paint(pen, x, y, levelAt, SPHERE_FLOOR_DB, [columns, rows]);
    mark(pen, x.at(beam[1]), y.at(beam[0]), 9, "white", false);
    mark(pen, x.at(beam[1]), y.at(beam[0]), 10, "black", false);
    for (const [colour, thickness] of lobe ? [["white", 4], ["black", 1.5]] : []) {
      const [across, down] = [x.at(lobe[1]), y.at(lobe[0])];
      for (const side of [-6, 6]) curve(pen, [[across - 6, down - side], [across + 6, down + side]], colour, thickness);
    }
  });
  onPoint(canvas, (across, down) => {
    if (!within(x, across) || !within(y, down)) return;
    const [phi, theta] = [x.valueAt(across), y.valueAt(down)];
    const [first, last] = [0, 1].map((edge) => ((rowOf(theta) + edge) * 180) / rows);
    const level = levelAt(phi, theta);
    figure.querySelector("output").textContent =
      `θ = ${first}° to ${last}°, φ = ${(columnOf(phi) * 360) / columns}°` +
      ` · highest level ${level < -50 ? "under −50" : fixed(level, 1)}\u00a0dB`;
  });
  return (...shown) => {
    [levels, beam, lobe] = shown;
    figure.querySelector("output").textContent = "Point at the map to read it.";
    redraw();
  };
}

function plotCoupling(figure, { ports, block, levels: packed }) {
  const canvas = figure.querySelector("canvas");
  const levels = unpackLevels(packed);
  const cells = Math.ceil(ports / block);
  const cellOf = (port) => Math.floor((Math.round(port) - 1) / block);
  const levelAt = (from, to) => levels[cellOf(to) * cells + cellOf(from)];
  const floor = clamp(10 * Math.floor(smallest(levels) / 10), -80, -20);
  const sideFor = (width) => Math.min(width - 112, 120 + 40 * ports);
  let x, y;

  attach(canvas, (width) => sideFor(width) + 46, (pen, width, height) => {
    x = scale(0.5, ports + 0.5, 52, 52 + sideFor(width));
    y = scale(0.5, ports + 0.5, 8, height - 38);
    const marks = ticks(x, 28, [1, 2, 5]);
    axes(pen, x, y, { xTicks: marks, yTicks: marks, xTitle: "from port", yTitle: "to port" });
    paint(pen, x, y, levelAt, floor, [cells, cells]);
  });
  onPoint(canvas, (across, down) => {
    if (!within(x, across) || !within(y, down)) return;
    const [from, to] = [x.valueAt(across), y.valueAt(down)].map(Math.round);
    figure.querySelector("output").textContent =
      `${block > 1 ? "largest near " : ""}|S(${to}, ${from})| = ${decibels(levelAt(from, to))}`;
  });
}
