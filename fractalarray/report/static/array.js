// Where the elements are, and each port's current. Currents stand by port number and not by
// position, which keeps apart the crowded elements of an array with very unequal spacings.

const INSET_HEIGHT = 76;

function plotArray(figure, array) {
  const canvas = figure.querySelector("canvas");
  const positions = array.positions_wl;
  const count = positions[0].length;
  const ports = [...positions[0].keys()];
  const currents = array.currents.map((current) => ({ ...current, db: unpackLevels(current.db) }));
  const bounds = positions.map((values) => [smallest(values), largest(values)]);
  const extent = (axis) => bounds[axis][1] - bounds[axis][0];
  const middle = (axis) => (bounds[axis][1] + bounds[axis][0]) / 2;
  const levels = currents.flatMap(({ db }) => [...db]).filter((db) => db > DATA.round_off_db);
  const heights = positions[2];
  const rising = [...heights].sort((a, b) => a - b); // imported ports keep their files' order
  const gaps = rising.slice(1).map((z, n) => z - rising[n]);
  const closestGap = Math.max(smallest(gaps), 1e-3);
  const closest = ports.filter((n) => gaps[n] <= 1.01 * closestGap);
  const closestMiddle = rising[closest[closest.length >> 1]] + closestGap / 2;
  // Neighbours under 5 pixels apart merge, so the closest ones then get a magnified ruler.
  const crowded = (width) => (closestGap * (width - 66)) / extent(2) < 5;
  const layoutHeight = (width) =>
    array.linear ? 112 + (crowded(width) ? INSET_HEIGHT : 0) : Math.min(width - 26, count > 36 ? 620 : 400);
  // Phases either side of 180° are neighbours, so the actual one is kept beside the wanted.
  const [wanted, actual] = currents;
  const slip = ports.map((n) =>
    actual && wanted.db[n] > DATA.round_off_db ? ((actual.deg[n] - wanted.deg[n] + 540) % 360) - 180 : 0,
  );
  const mostSlip = largest(slip.map(Math.abs));
  const slipHeight = mostSlip >= 0.1 ? 122 : 0;
  let slots, spots, layoutEnd;
  let chosen = null;

  // A ruler along z at `top`, with the elements that are in its range hanging below it.
  function drawRuler(pen, z, top) {
    label(pen, lengthTitle(2), 0, top + 10, "left");
    for (const [value, text] of lengthTicks(z, 52)) {
      if (z.at(value) - pen.measureText(text).width / 2 > 48) label(pen, text, z.at(value), top + 10);
      line(pen, z.at(value), top + 18, z.at(value), top + 23, COLOUR.muted);
    }
    line(pen, z.start, top + 23, z.end, top + 23, COLOUR.muted);
    const [spanX, spanY, spanZ] = array.element_span_wl;
    const down = spanX || spanY ? 10 : 0;
    const across = down ? 0 : (z.at(spanZ) - z.at(0)) / 2 + 0.75;
    pen.lineWidth = down ? 1.5 : 4;
    for (const n of ports.filter((port) => z.low <= heights[port] && heights[port] <= z.high)) {
      const [x, y] = [z.at(heights[n]), top + 38];
      line(pen, x - across, y - down, x + across, y + down, n === chosen ? COLOUR.error : COLOUR.ideal);
    }
    pen.lineWidth = 1;
  }

  function drawLine(pen, width) {
    const around = (centre, reach) => scale(centre - reach, centre + reach, slots.start, slots.end);
    const z = around(middle(2), 0.52 * Math.max(extent(2), 1));
    const top = crowded(width) ? INSET_HEIGHT : 0;
    if (top) {
      const reach = (closestGap * (slots.end - slots.start)) / 40;
      const inset = around(clamp(closestMiddle, z.low + reach, z.high - reach), reach);
      const side = (near, far) => [[near, top + 50], [near, top], [far, 52], [far, 23]];
      const outline = [...side(z.at(inset.low), z.start), ...side(z.at(inset.high), z.end).reverse()];
      pen.beginPath();
      for (const corner of outline) pen.lineTo(...corner);
      pen.fillStyle = "#e8f0fe";
      pen.fill();
      drawRuler(pen, inset, 0);
    }
    drawRuler(pen, z, top);
    return ports.map((n) => {
      const x = z.at(heights[n]);
      line(pen, x, top + 50, slots.at(n + 1), layoutEnd, n === chosen ? COLOUR.error : "#c4c7c5");
      return [x, top + 38];
    });
  }

  function drawPlane(pen, radius) {
    const unseen = [0, 1, 2].reduce((a, b) => (extent(b) < extent(a) ? b : a));
    const [up, along] = [0, 1, 2].filter((axis) => axis !== unseen);
    const [width, height] = [slots.end - slots.start, layoutEnd - 56];
    const perPixel = Math.max((extent(along) + 0.1) / (width - 76), (extent(up) + 0.1) / (height - 60));
    const around = (axis, pixels) => [-0.5, 0.5].map((side) => middle(axis) + side * pixels * perPixel);
    const x = scale(...around(along, width), slots.start, slots.end);
    const y = scale(...around(up, height), 8 + height, 8);
    const [xTitle, yTitle] = [along, up].map(lengthTitle);
    axes(pen, x, y, { xTicks: lengthTicks(x, 48), yTicks: lengthTicks(y, 40), xTitle, yTitle });
    const placed = ports.map((n) => [x.at(positions[along][n]), y.at(positions[up][n])]);
    for (const [n, spot] of placed.entries()) {
      for (const { name, db } of currents) {
        symbol(pen, name, ...spot, Math.max(1.5, radius * 10 ** (db[n] / 40)));
      }
    }
    if (array.worst_port) {
      const [across, down] = placed[array.worst_port - 1];
      pen.strokeStyle = COLOUR.limit;
      pen.strokeRect(across - radius - 2, down - radius - 2, 2 * radius + 4, 2 * radius + 4);
    }
    numberPorts(pen, placed, radius + 3);
    return placed;
  }

  // Number each place where that covers no element and no other number: in a dense array, the rim.
  // The worst port and the ends come first.
  function numberPorts(pen, placed, gap) {
    const keyOf = (n) => placed[n].map(Math.round).join();
    const portsAt = Map.groupBy(ports, keyOf);
    const taken = placed.map(([x, y]) => ({ x, y, across: gap - 3, down: gap - 3 }));
    const isFree = (a) => !taken.some((b) => Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.down + b.down);
    for (const n of new Set([(array.worst_port ?? 1) - 1, 0, count - 1, ...ports])) {
      const shared = portsAt.get(keyOf(n));
      if (!portsAt.delete(keyOf(n))) continue;
      const text = shared.length > 2 ? `${shared[0] + 1}…${shared.at(-1) + 1}` : shared.map((port) => port + 1).join(", ");
      const across = pen.measureText(text).width / 2 + 2;
      const sides = [[0, -gap - 6], [0, gap + 7], [-gap - across, 0], [gap + across, 0]];
      const box = sides.map(([x, y]) => ({ x: placed[n][0] + x, y: placed[n][1] + y, across, down: 6 })).find(isFree);
      if (!box) continue;
      taken.push(box);
      label(pen, text, box.x, box.y);
    }
  }

  function symbol(pen, name, x, y, radius) {
    if (name === "wanted") mark(pen, x, y, radius, COLOUR.ideal, false);
    else mark(pen, x, y, 0.65 * radius, COLOUR.simulated, true);
  }

  function drawCurrents(pen, y, shown, valueOf, radius, options) {
    axes(pen, slots, y, { xTicks: ticks(slots, 10 + 8 * `${count}`.length, [1, 2, 5]), ...options });
    if (chosen !== null) {
      line(pen, slots.at(chosen + 1), y.start, slots.at(chosen + 1), y.end, COLOUR.error);
    }
    for (const current of shown) {
      for (const n of ports.filter((port) => current.db[port] > DATA.round_off_db)) {
        const value = clamp(valueOf(current, n), y.low, y.high);
        symbol(pen, current.name, slots.at(n + 1), y.at(value), radius);
      }
    }
  }

  function draw(pen, width, height) {
    slots = scale(0.5, count + 0.5, 52, width - 14);
    layoutEnd = layoutHeight(width);
    const radius = clamp((0.45 * width) / count, 2, 5.5);
    spots = array.linear ? drawLine(pen, width) : drawPlane(pen, clamp(layoutEnd / 3.5 / count ** 0.5, 2.5, 8));
    if (chosen !== null) mark(pen, ...spots[chosen], 12, COLOUR.error, false);
    const low = Math.max(-100, Math.min(-2, smallest(levels)));
    const margin = 0.08 * (largest(levels) - low);
    const amplitude = scale(low - margin, largest(levels) + margin, layoutEnd + 150, layoutEnd);
    drawCurrents(pen, amplitude, currents, (current, n) => current.db[n], radius, {
      yTicks: ticks(amplitude, 22),
      yTitle: "amplitude (dB)",
    });
    const phase = scale(-210, 210, height - 38 - slipHeight, layoutEnd + 162);
    const phaseOf = (current, n) => (current === actual && slip[n] ? wanted.deg[n] + slip[n] : current.deg[n]);
    drawCurrents(pen, phase, currents, phaseOf, radius, {
      yTicks: ticks(phase, 20, [90]),
      yTitle: "phase (°)",
      xTitle: slipHeight ? "" : "port",
    });
    if (!slipHeight) return;
    const error = scale(-1.15 * mostSlip, 1.15 * mostSlip, height - 38, phase.start + 12);
    drawCurrents(pen, error, [actual], (_, n) => slip[n], radius, {
      yTicks: ticks(error, 18),
      yTitle: "phase error (°)",
      xTitle: "port",
    });
  }

  const redraw = attach(canvas, (width) => layoutHeight(width) + 330 + slipHeight, draw);
  onPoint(canvas, (x, y) => {
    if (array.linear && y < spots[0][1] - 38) return; // over the magnified ruler
    const distances = spots.map((spot) => Math.hypot(spot[0] - x, spot[1] - y));
    chosen = y < layoutEnd
      ? distances.indexOf(smallest(distances))
      : clamp(Math.round(slots.valueAt(x)), 1, count) - 1;
    const place = positionWords(positions.map((values) => values[chosen]));
    const readings = currents.map(({ name, db, deg }) =>
      db[chosen] > DATA.round_off_db
        ? `${name} ${decibels(db[chosen])}, ${fixed(deg[chosen], 1)}°`
        : `${name} none`,
    );
    if (slipHeight) readings.push(`phase error ${fixed(slip[chosen], 1)}°`);
    figure.querySelector("output").textContent =
      [`port ${chosen + 1} at ${place}`, ...readings].join(" · ");
    redraw();
  });
}
