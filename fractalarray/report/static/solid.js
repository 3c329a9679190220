// The pattern as a solid over the array's metal and ground, in parallel projection.

const MOST_PIECES = 30000; // of wire and of sheets' edges; past that, only the feeds are drawn
const WIRE = "#00695c";

const triples = (text) => {
  const values = unpack(text, Float32Array);
  return Array.from({ length: values.length / 3 }, (_, n) => [...values.subarray(3 * n, 3 * n + 3)]);
};

// The feeds, the wires' ends in pairs, the faces and the ground, scaled into the unit ball about the feeds.
function unpackScene(scene) {
  const [positions, shapes, shapeFeeds] = [triples(scene.positions), scene.shapes.map(triples), scene.feeds.map(triples)];
  const unpacked = ({ paint, points }) => ({ paint, points: triples(points) });
  const shapeFaces = scene.faces.map((faces) => faces.map(unpacked));
  const shapeOf = scene.shape_of ? unpack(scene.shape_of, Uint32Array) : positions.map(() => 0);
  const feeds = positions.flatMap((position, n) => shapeFeeds[shapeOf[n]].map((feed) => blend(1, position, 1, feed)));
  const edges = (n) => shapes[n].length / 2 + shapeFaces[n].flatMap((face) => face.points).length;
  const many = positions.length * largest(shapes.map((_, n) => edges(n))) > MOST_PIECES;
  const ends = many ? [] : positions.flatMap((position, n) => shapes[shapeOf[n]].map((end) => blend(1, position, 1, end)));
  // Layer by layer, so that no board covers a neighbour's metal.
  const faces = scene.board.map(unpacked);
  for (let layer = 0; !many && shapeFaces.some((each) => each[layer]); layer++) {
    for (const [n, position] of positions.entries()) {
      const face = shapeFaces[shapeOf[n]][layer];
      if (face) faces.push({ ...face, points: face.points.map((point) => blend(1, position, 1, point)) });
    }
  }
  const middle = [0, 1, 2].map((axis) => {
    const values = feeds.map((feed) => feed[axis]);
    return (smallest(values) + largest(values)) / 2;
  });
  const parts = [feeds, ends, scene.ground ?? [], ...faces.map((face) => face.points)];
  const radius = largest(parts.flat().map((point) => Math.hypot(...blend(1, point, -1, middle)))) || 1;
  const fitted = parts.map((points) => points.map((point) => blend(1 / radius, point, -1 / radius, middle)));
  return { feeds: fitted[0], ends: fitted[1], ground: fitted[2], faces: faces.map((face, n) => ({ ...face, points: fitted[3 + n] })), radius };
}

// Returns a function that shows another map's levels.
function plotSolid(figure, scene, sphere) {
  const canvas = figure.querySelector("canvas");
  const shown = figure.querySelector("input");
  const { feeds, ends, ground, faces, radius } = unpackScene(scene);
  const orbit = new Orbit(scene.up);
  let mesh = null;

  function drawGround(pen, spot) {
    pen.beginPath();
    for (const corner of ground) pen.lineTo(...spot(corner));
    pen.closePath();
    [pen.fillStyle, pen.strokeStyle] = ["#c4c7c599", COLOUR.muted];
    pen.fill();
    pen.setLineDash(scene.endless ? [4, 4] : []);
    pen.stroke();
    pen.setLineDash([]);
  }

  function drawFaces(pen, spot, filled) {
    pen.lineWidth = 0.6;
    for (const { paint, points } of orbit.elevation < 0 ? faces.toReversed() : faces) {
      pen.beginPath();
      for (const point of points) pen.lineTo(...spot(point));
      pen.closePath();
      [pen.fillStyle, pen.strokeStyle] = paint;
      if (filled) pen.fill();
      pen.stroke();
    }
    pen.lineWidth = 1;
  }

  function drawMetal(pen, spot, size, opacity) {
    const fine = clamp(size / Math.sqrt(feeds.length) / 25, 0.4, 1.6);
    pen.save();
    [pen.globalAlpha, pen.lineWidth, pen.fillStyle, pen.strokeStyle] = [opacity, fine, WIRE, WIRE];
    pen.beginPath();
    ends.forEach((end, n) => (n % 2 ? pen.lineTo(...spot(end)) : pen.moveTo(...spot(end))));
    pen.stroke();
    for (const [x, y] of feeds.map(spot)) pen.fillRect(x - 1.4 * fine, y - 1.4 * fine, 2.8 * fine, 2.8 * fine);
    pen.restore();
  }

  function drawKey(pen, width, height, [right, up], size) {
    for (const [axis, name] of [..."xyz"].entries()) {
      const at = (length) => [40 + length * right[axis], height - 40 - length * up[axis]];
      line(pen, ...at(0), ...at(26), COLOUR.ideal);
      label(pen, name, ...at(33));
    }
    const [length, text] = lengthTicks(scale(0, 4 * radius, 0, 4 * size), 40)[1];
    line(pen, width - 10, height - 8, width - 10 - (size * length) / radius, height - 8, COLOUR.ideal);
    label(pen, `${text} ${DATA.length_unit.name}`, width - 10, height - 19, "right");
    if (!mesh || !shown.checked) return;
    const bar = scale(-SOLID_DEPTH_DB, 0, 130, 10);
    colourBar(pen, width - 48, bar, SHADES.map((parts) => `rgb(${parts})`));
    for (const [value, words] of ticks(bar, 28)) label(pen, value ? words : "0 dB", width - 32, bar.at(value), "left");
  }

  function draw(pen, width, height) {
    const [right, up, eye] = orbit.basis;
    // With nothing under the ground, the array can stand lower and be drawn larger.
    const sunk = scene.endless ? 0.3 * Math.cos(orbit.elevation / RADIAN) ** 2 : 0;
    const size = 0.47 * Math.min(width - 20, height * (1 + sunk)) * orbit.zoom;
    const middle = height / 2 + (sunk * size) / orbit.zoom;
    const spot = (point) => [width / 2 + size * dot(point, right), middle - size * dot(point, up)];
    const view = { basis: [right, up, eye], width, height, size, middle };
    const near = scene.up.map((part) => (orbit.elevation < 0 ? -part : part));
    const hasPattern = mesh && shown.checked;
    // From back to front: the pattern beyond the array's plane, the array, and the rest.
    if (hasPattern) drawMesh(pen, mesh, view, near, false);
    if (ground.length) drawGround(pen, spot);
    drawFaces(pen, spot, true);
    drawMetal(pen, spot, size, 1);
    if (hasPattern) {
      drawMesh(pen, mesh, view, near, true);
      if (feeds.length <= 200) drawFaces(pen, spot, false);
      drawMetal(pen, spot, size, feeds.length > 200 ? 0.2 : 0.55); // so that it shows through
    }
    drawKey(pen, width, height, [right, up], size);
    const [theta, phi] = [Math.acos(clamp(eye[2], -1, 1)), Math.atan2(eye[1], eye[0])].map((angle) => RADIAN * angle);
    figure.querySelector("output").textContent = `Seen from θ = ${fixed(theta, 0)}°, φ = ${(Math.round(phi) + 360) % 360}°`;
  }

  const redraw = attach(canvas, (width) => clamp(0.9 * width, 280, 420), draw);
  let waiting = false;
  orbit.changed = () => {
    if (!waiting) requestAnimationFrame(() => ((waiting = false), redraw()));
    waiting = true;
  };
  turnBy(figure, orbit);
  shown?.addEventListener("change", redraw);
  return (levels) => {
    mesh = meshOf(sphere, levels);
    redraw();
  };
}
