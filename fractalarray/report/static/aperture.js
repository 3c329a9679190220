// An array of thousands: each port's values as colours over its aperture, or along its line.

const NO_VALUE = -32768;
const SIGNED_SHADES = [[26, 70, 160], [120, 165, 225], [226, 226, 226], [240, 150, 80], [170, 50, 10]];

function plotAperture(figure, aperture) {
  const canvas = figure.querySelector("canvas");
  const positions = aperture.positions_wl.map((packed) => unpack(packed, Float32Array));
  const ports = [...positions[0].keys()];
  const bounds = positions.map((values) => [smallest(values), largest(values)]);
  const extent = (axis) => bounds[axis][1] - bounds[axis][0];
  const byExtent = [0, 1, 2].sort((a, b) => extent(a) - extent(b));
  const [up, along] = aperture.line ? byExtent.slice(1) : byExtent.slice(1).sort();
  const maps = aperture.maps.map((map) => {
    const values = Float32Array.from(unpack(map.values, Int16Array), (n) => (n === NO_VALUE ? NaN : n / 100));
    // Where ports share a pixel, the last one drawn is the highest or the farthest off.
    const rank = map.departure ? values.map(Math.abs) : values;
    const order = ports.filter((n) => !isNaN(values[n])).sort((a, b) => rank[a] - rank[b]);
    const [least, most] = order.length ? [rank[order[0]], rank[order.at(-1)]] : [0, 0];
    const reach = Math.max(most, 0.1);
    const range = map.departure ? [-reach, reach] : [Math.min(Math.max(least, most - 40), most - 1), most];
    return { ...map, values, order, range };
  });
  const pitch = Math.sqrt((extent(along) * extent(up)) / ports.length);
  const span = (axis) => [bounds[axis][0] - pitch - 0.5, bounds[axis][1] + pitch + 0.5];
  const columnsFor = (width) => (width > 640 && !aperture.line ? 2 : 1);
  const sideFor = (width) => width / columnsFor(width) - 118;
  // To scale, unless that would make a strip or a tower.
  const shape = aperture.line ? 0.15 : clamp((extent(up) + 2 * pitch + 1) / (extent(along) + 2 * pitch + 1), 0.3, 1.5);
  const panelFor = (width) => Math.max(shape * sideFor(width), 90) + 68;
  let frames = [];

  function drawMap(pen, map, left, top, width) {
    const bottom = top + panelFor(width) - 44;
    const x = scale(...span(along), left + 52, left + 52 + sideFor(width));
    const [low, high] = map.range;
    const margin = 0.05 * (high - low);
    const y = scale(...(aperture.line ? [low - margin, high + margin] : span(up)), bottom, top + 24);
    const [xTitle, yTitle] = [along, up].map(lengthTitle);
    label(pen, `${map.title} (${map.unit})`, x.start, top + 12, "left");
    axes(pen, x, y, { xTicks: lengthTicks(x, 52), yTicks: (aperture.line ? ticks : lengthTicks)(y, 26), xTitle, yTitle: aperture.line ? "" : yTitle });
    if (aperture.line) {
      pen.fillStyle = COLOUR.simulated;
      for (const n of map.order) {
        pen.fillRect(x.at(positions[along][n]) - 1, y.at(Math.max(map.values[n], low)) - 1, 2, 2);
      }
      return { x, y };
    }
    // The palest shade would not show on the white between the elements.
    const colour = (share) => (map.departure ? shade(share, SIGNED_SHADES) : shade(0.85 * share));
    const palette = Array.from({ length: 256 }, (_, n) => `rgb(${colour(n / 255)})`);
    const [wide, tall] = [x, y].map((axis) => Math.max(1, Math.abs(axis.at(aperture.spacing_wl) - axis.at(0))));
    const pixel = (value) => Math.round(value * window.devicePixelRatio) / window.devicePixelRatio;
    for (const n of map.order) {
      const [across, down] = [x.at(positions[along][n]) - wide / 2, y.at(positions[up][n]) - tall / 2];
      pen.fillStyle = palette[Math.round(255 * clamp((map.values[n] - low) / (high - low), 0, 1))];
      pen.fillRect(pixel(across), pixel(down), pixel(across + wide) - pixel(across), pixel(down + tall) - pixel(down));
    }
    const bar = scale(low, high, y.start, y.end);
    colourBar(pen, x.end + 10, bar, palette);
    for (const [value, text] of ticks(bar, 28)) label(pen, text, x.end + 26, bar.at(value), "left");
    return { x, y };
  }

  attach(canvas, (width) => panelFor(width) * Math.ceil(maps.length / columnsFor(width)), (pen, width) => {
    const columns = columnsFor(width);
    frames = maps.map((map, n) =>
      drawMap(pen, map, ((n % columns) * width) / columns, Math.floor(n / columns) * panelFor(width), width),
    );
  });
  onPoint(canvas, (across, down) => {
    const frame = frames.find(({ x, y }) => within(x, across) && y.end <= down && down <= y.start);
    if (!frame) return;
    const away = (n) =>
      (frame.x.at(positions[along][n]) - across) ** 2 + (aperture.line ? 0 : (frame.y.at(positions[up][n]) - down) ** 2);
    const chosen = ports.reduce((best, n) => (away(n) < away(best) ? n : best));
    const place = positionWords(positions.map((values) => values[chosen]));
    const readings = maps.map(({ title, unit, values }) =>
      `${title} ${isNaN(values[chosen]) ? "none" : fixed(values[chosen], 2) + (unit === "°" ? "°" : `\u00a0${unit}`)}`,
    );
    figure.querySelector("output").textContent = [`port ${chosen + 1} at ${place}`, ...readings].join(" · ");
  });
}
