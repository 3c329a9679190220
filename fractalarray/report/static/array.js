// Where the dipoles are, and each port's current. Currents stand by port number and not by
// position, which keeps apart the crowded elements of an array with very unequal spacings.

function plotArray(figure, array) {
  const canvas = figure.querySelector("canvas");
  const positions = array.positions_wl;
  const count = positions[0].length;
  const ports = [...positions[0].keys()];
  const currents = Object.entries(array.currents).map(([name, { db, deg }]) => ({
    name,
    db: unpackLevels(db),
    deg,
  }));
  const bounds = positions.map((values) => [smallest(values), largest(values)]);
  const extent = (axis) => bounds[axis][1] - bounds[axis][0];
  const middle = (axis) => (bounds[axis][1] + bounds[axis][0]) / 2;
  const levels = currents.flatMap(({ db }) => [...db]).filter((db) => db > DATA.round_off_db);
  const layoutHeight = (width) => (array.linear ? 112 : Math.min(width - 26, 400));
  let slots, spots, layoutEnd;
  let chosen = null;

  function drawLine(pen) {
    const reach = 0.52 * Math.max(extent(2), 1);
    const z = scale(middle(2) - reach, middle(2) + reach, slots.start, slots.end);
    label(pen, "z (λ)", 0, 10, "left");
    for (const [value, text] of ticks(z, 45)) {
      label(pen, text, z.at(value), 10);
      line(pen, z.at(value), 18, z.at(value), 23, COLOUR.muted);
    }
    line(pen, z.start, 23, z.end, 23, COLOUR.muted);
    const half = Math.max(0.75, (z.at(array.length_wl) - z.at(0)) / 2);
    const [across, down] = array.axis === 2 ? [half, 0] : [0, 10];
    return ports.map((n) => {
      const x = z.at(positions[2][n]);
      line(pen, x, 50, slots.at(n + 1), layoutEnd, n === chosen ? COLOUR.error : "#c4c7c5");
      pen.lineWidth = array.axis === 2 ? 4 : 1.5;
      line(pen, x - across, 38 - down, x + across, 38 + down, COLOUR.ideal);
      pen.lineWidth = 1;
      return [x, 38];
    });
  }

  function drawPlane(pen, radius) {
    const unseen = [0, 1, 2].reduce((a, b) => (extent(b) < extent(a) ? b : a));
    const [up, along] = [0, 1, 2].filter((axis) => axis !== unseen);
    const [width, height] = [slots.end - slots.start, layoutEnd - 56];
    const perPixel = Math.max((extent(along) + 0.1) / (width - 30), (extent(up) + 0.1) / (height - 30));
    const around = (axis, pixels) => [-0.5, 0.5].map((side) => middle(axis) + side * pixels * perPixel);
    const x = scale(...around(along, width), slots.start, slots.end);
    const y = scale(...around(up, height), 8 + height, 8);
    const [xTitle, yTitle] = [along, up].map((axis) => `${"xyz"[axis]} (λ)`);
    axes(pen, x, y, { xTicks: ticks(x, 40), yTicks: ticks(y, 40), xTitle, yTitle });
    return ports.map((n) => {
      const spot = [x.at(positions[along][n]), y.at(positions[up][n])];
      for (const { name, db } of currents) {
        symbol(pen, name, ...spot, Math.max(1.5, radius * 10 ** (db[n] / 40)));
      }
      return spot;
    });
  }

  function symbol(pen, name, x, y, radius) {
    if (name === "wanted") mark(pen, x, y, radius, COLOUR.ideal, false);
    else mark(pen, x, y, 0.65 * radius, COLOUR.simulated, true);
  }

  function drawCurrents(pen, y, key, radius, options) {
    axes(pen, slots, y, { xTicks: ticks(slots, 26, [1, 2, 5]), ...options });
    if (chosen !== null) {
      line(pen, slots.at(chosen + 1), y.start, slots.at(chosen + 1), y.end, COLOUR.error);
    }
    for (const current of currents) {
      for (const n of ports.filter((port) => current.db[port] > DATA.round_off_db)) {
        // Phases either side of 180° are neighbours, so keep the actual one beside the wanted.
        const turns = key === "deg" ? Math.round((current.deg[n] - currents[0].deg[n]) / 360) : 0;
        const value = clamp(current[key][n] - 360 * turns, y.low, y.high);
        symbol(pen, current.name, slots.at(n + 1), y.at(value), radius);
      }
    }
  }

  function draw(pen, width, height) {
    slots = scale(0.5, count + 0.5, 52, width - 14);
    layoutEnd = layoutHeight(width);
    const radius = clamp((0.45 * width) / count, 2, 5.5);
    spots = array.linear ? drawLine(pen) : drawPlane(pen, clamp(width / 6 / count ** 0.5, 3, 8));
    if (chosen !== null) mark(pen, ...spots[chosen], 12, COLOUR.error, false);
    const low = Math.max(-100, Math.min(-2, smallest(levels)));
    const margin = 0.08 * (largest(levels) - low);
    const amplitude = scale(low - margin, largest(levels) + margin, layoutEnd + 150, layoutEnd);
    drawCurrents(pen, amplitude, "db", radius, { yTicks: ticks(amplitude, 22), yTitle: "amplitude (dB)" });
    const phase = scale(-210, 210, height - 38, layoutEnd + 162);
    const titles = { xTitle: "port", yTitle: "phase (degrees)" };
    drawCurrents(pen, phase, "deg", radius, { yTicks: ticks(phase, 20, [90]), ...titles });
  }

  const redraw = attach(canvas, (width) => layoutHeight(width) + 330, draw);
  onPoint(canvas, (x, y) => {
    const distances = spots.map((spot) => Math.hypot(spot[0] - x, spot[1] - y));
    chosen = y < layoutEnd
      ? distances.indexOf(smallest(distances))
      : clamp(Math.round(slots.valueAt(x)), 1, count) - 1;
    const place = positions.map((values) => fixed(values[chosen], 3)).join(", ");
    const readings = currents.map(({ name, db, deg }) =>
      db[chosen] > DATA.round_off_db
        ? `${name} ${decibels(db[chosen])}, ${fixed(deg[chosen], 1)}°`
        : `${name} none`,
    );
    figure.querySelector("output").textContent =
      [`port ${chosen + 1} at (${place}) λ`, ...readings].join(" · ");
    redraw();
  });
}
